//! Which glue fits in 512 bytes.

use super::{Block, Section};
use crate::keyword::Keyword;
use crate::present::table::{Cell, StatusColor, Table};
use crate::referral::{Delegation, GlueKind, QuerySize, Respsize, Scope};
use crate::state::{ChildReport, ChildServerStatus};

pub fn respsize(respsize: Respsize) -> Section {
    let row = |query: QuerySize| {
        let fits = GlueKind::all().map(|glue| respsize.fit(query, glue));
        let cells = fits.map(|fit| Cell::colored(format!("{} {}", fit.servers, fit.grade), fit.grade));
        std::iter::once(Cell::plain(format!("{query}, {} octets", query.octets()))).chain(cells).collect()
    };
    let table =
        Table::new(&["query name", "A only", "A and AAAA", "AAAA after all A"], QuerySize::all().map(row));
    Section::new(
        format!("Servers whose glue fits in 512 bytes, of {} (respsize)", respsize.servers()),
        [Block::Table(table)],
    )
}

/// Those with glue in the order of priority, then the others.
pub(super) fn nameservers(delegation: &Delegation, child: &ChildReport) -> Section {
    let with_glue = delegation.glue_by_priority().into_iter().map(|(host, fits)| (host, Some(fits)));
    let without = delegation.hosts.iter().filter(|host| host.glue().is_empty()).map(|host| (host, None));
    let was_asked = delegation.hosts.iter().any(|host| child.of(host).is_some());
    let rows = with_glue.chain(without).map(|(host, fits)| {
        let scope = delegation.scope(&host.name);
        let glue = match fits {
            Some(true) => Cell::colored("fits", StatusColor::Good),
            Some(false) if scope == Scope::InDomain => Cell::colored("needs TC", StatusColor::Warning),
            Some(false) => Cell::plain("left out"),
            None if scope == Scope::InDomain => Cell::colored("missing", StatusColor::Bad),
            None => Cell::plain("none"),
        };
        let addresses: Vec<_> = host.addresses.iter().map(ToString::to_string).collect();
        let answers = match child.of(host) {
            Some(ChildServerStatus::Authoritative) => Cell::colored("yes", StatusColor::Good),
            Some(failing) => Cell::colored(failing, StatusColor::Bad),
            None => Cell::plain("not asked"),
        };
        let mut cells = vec![Cell::plain(&host.name), Cell::plain(scope.word().replace('_', "-")), glue];
        if was_asked {
            cells.push(answers);
        }
        cells.push(Cell::plain(addresses.join(" ")));
        cells
    });
    let mut titles = vec!["host", "scope", "glue in 512"];
    if was_asked {
        titles.push("answers");
    }
    titles.push("addresses");
    let table = Table::new(&titles, rows);
    Section::new("Name servers, in the order that their glue should be sent", [Block::Table(table)])
}
