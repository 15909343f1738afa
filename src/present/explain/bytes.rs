//! Where the bytes go.

use super::{Block, Section};
use crate::keyword::keywords;
use crate::present::DelegationReport;
use crate::present::table::{Cell, Table};
use crate::referral::{Content, Delegation, DnssecRecord, Method};

keywords! {
    pub enum Stretch {
        Header = "header",
        Question = "question",
        Ns = "ns",
        Dnssec = "dnssec",
        Glue = "glue",
    }
}

impl Stretch {
    pub fn title(self) -> &'static str {
        match self {
            Self::Header => "header",
            Self::Question => "question",
            Self::Ns => "NS",
            Self::Dnssec => "DNSSEC",
            Self::Glue => "glue",
        }
    }
}

pub struct Piece {
    pub stretch: Stretch,
    pub title: String,
    pub bytes: usize,
    saved: Option<usize>,
}

/// One method's referral, piece by piece.
pub struct Bar {
    pub method: Method,
    pub bytes: usize,
    pub pieces: Vec<Piece>,
}

impl Bar {
    fn new(delegation: &Delegation, method: Method) -> Option<Self> {
        let pieces = delegation.byte_map(method).into_iter().map(|part| {
            let (stretch, title, saved) = match part.content {
                Content::Header => (Stretch::Header, "header".to_owned(), None),
                Content::Question { octets } => {
                    (Stretch::Question, format!("question, a name of {octets} octets"), None)
                }
                Content::Ns { host, saved } => (Stretch::Ns, format!("NS {host}"), Some(saved)),
                Content::DnssecRecord(DnssecRecord::Ds(_)) => (Stretch::Dnssec, "DS".to_owned(), None),
                Content::DnssecRecord(DnssecRecord::Opaque { kind, .. }) => {
                    (Stretch::Dnssec, kind.to_string(), None)
                }
                Content::Address { host, family } => {
                    (Stretch::Glue, format!("{} of {host}", family.record_type()), None)
                }
                Content::Opt => (Stretch::Dnssec, "OPT".to_owned(), None),
            };
            Piece { stretch, title, bytes: part.bytes, saved }
        });
        Some(Self { method, bytes: delegation.size(method)?, pieces: pieces.collect() })
    }

    fn total(&self, stretch: Stretch) -> usize {
        self.pieces.iter().filter(|piece| piece.stretch == stretch).map(|piece| piece.bytes).sum()
    }
}

pub(super) fn section(details: &DelegationReport) -> Option<Section> {
    let drawn = |method: &Method| {
        matches!(method, Method::Delegation03 | Method::RequiredGlue | Method::Full | Method::Dnssec)
    };
    let bars: Vec<_> = details
        .measured()
        .methods()
        .filter(drawn)
        .filter_map(|method| Bar::new(details.heaviest(), method))
        .collect();
    let (first, last) = (bars.first()?, bars.last()?);

    let mut rows: Vec<_> = first
        .pieces
        .iter()
        .map(|piece| vec![Cell::plain(piece.bytes), Cell::plain(&piece.title), Cell::maybe(piece.saved)])
        .collect();
    rows.push(vec![
        Cell::plain(first.bytes),
        Cell::plain(format!("in all, by {}", first.method)),
        Cell::plain(""),
    ]);
    let table = Table::new(&[">bytes", "part", ">saved by compression"], rows);

    let mut notes = Vec::new();
    if last.method != first.method {
        let (glue, dnssec) = (last.total(Stretch::Glue), last.total(Stretch::Dnssec));
        let dnssec =
            if dnssec > 0 { format!(", and OPT and DNSSEC records {dnssec}") } else { String::new() };
        notes.push(format!("By {}, glue takes {glue} bytes{dnssec}.", last.method));
    }
    let delegation = details.heaviest();
    notes.push(match delegation.longest_fitting_name(first.method) {
        Some(octets) if octets == delegation.question_octets() => {
            format!("By {}, every query name fits in 512 bytes.", first.method)
        }
        Some(octets) => format!(
            "By {}, the longest query name that still fits in 512 bytes has {octets} octets.",
            first.method
        ),
        None => format!("By {}, no query name fits in 512 bytes, not even the zone's own.", first.method),
    });
    Some(Section::new(
        "Where the bytes go",
        [Block::Bars(bars), Block::Table(table), Block::Text(notes.join(" "))],
    ))
}
