//! The simulator of draft-ietf-dnsop-respsize-15, appendix A: how many servers' glue fits in 512 bytes.

use super::counter::{LengthCounter, POINTER, RECORD_FIELDS};
use super::{Family, Name, UDP_LIMIT};
use crate::keyword::{Keyword, keywords};

keywords! {
    pub(crate) enum QuerySize {
        Max = "max",
        Average = "average",
    }
}

keywords! {
    pub(crate) enum GlueKind {
        A = "a",
        AAndAaaa = "a_and_aaaa",
        /// Every A goes first; the figure counts the AAAA that fit after them.
        PreferredA = "preferred_a",
    }
}

keywords! {
    pub(crate) enum RespsizeGrade {
        Green = "green",
        Yellow = "yellow",
        Orange = "orange",
        Red = "red",
    }
}

impl QuerySize {
    pub fn octets(self) -> usize {
        match self {
            Self::Max => 255,
            Self::Average => 64,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub(crate) struct GlueFit {
    pub servers: u16,
    pub grade: RespsizeGrade,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Respsize {
    servers: u16,
    /// The bytes of header, question and NS records, less the query name.
    fixed: u32,
}

impl Respsize {
    /// `zone` is the simulator's `-z`: the suffix that the query name offers for compression.
    pub fn new<'a>(zone: Option<&'a Name>, hosts: impl IntoIterator<Item = &'a Name>) -> Self {
        let root = Name::root();
        let zone = zone.unwrap_or(&root);
        let mut message = LengthCounter::new();
        message.add_question(zone, zone.octets());
        let mut servers = 0u16;
        for host in hosts {
            message.add_octets(POINTER + RECORD_FIELDS);
            message.add_name(host);
            servers = servers.saturating_add(1);
        }
        Self { servers, fixed: u32::try_from(message.length() - zone.octets()).unwrap_or(u32::MAX) }
    }

    pub fn servers(self) -> u16 {
        self.servers
    }

    pub fn fit(self, query: QuerySize, glue: GlueKind) -> GlueFit {
        let [a, aaaa] = [Family::V4, Family::V6].map(Family::record_octets);
        let space = UDP_LIMIT.saturating_sub(self.fixed as usize + query.octets());
        let fitting = match glue {
            GlueKind::A => space / a,
            GlueKind::AAndAaaa => space / (a + aaaa),
            GlueKind::PreferredA => space.saturating_sub(a * usize::from(self.servers)) / aaaa,
        };
        let servers = self.servers.min(fitting as u16);
        let grade = match servers {
            _ if servers == self.servers => RespsizeGrade::Green,
            0 => RespsizeGrade::Red,
            1 => RespsizeGrade::Orange,
            _ => RespsizeGrade::Yellow,
        };
        GlueFit { servers, grade }
    }

    pub fn table(self) -> impl Iterator<Item = (QuerySize, GlueKind, GlueFit)> {
        QuerySize::all()
            .flat_map(move |query| GlueKind::all().map(move |glue| (query, glue, self.fit(query, glue))))
    }
}
