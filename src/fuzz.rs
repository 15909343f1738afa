//! What the fuzz targets run. Only tests and `cargo fuzz` compile this.

use std::path::Path;

use crate::config::Config;
use crate::dns::wire::{Query, Reply};
use crate::dns::{hints, interpret};
use crate::present::text::Text;
use crate::present::{Details, Dossier, Tryout, json};
use crate::referral::{Measures, Name};
use crate::state::Statement;

/// Any name that is accepted displays as text that gives the same name.
pub fn name(data: &[u8]) {
    if let Ok(name) = String::from_utf8_lossy(data).parse::<Name>() {
        assert_eq!(Name::from_shown(&name.to_string()).as_ref(), Ok(&name));
        assert!(name.longest_descendant().octets() >= 254);
    }
}

/// The config and the root hints give a result, or a message that is safe to print.
pub fn config(data: &[u8]) {
    drop(hints::parse(&String::from_utf8_lossy(data)));
    // That key would have the fuzzer open files.
    if data
        .iter()
        .filter(|&&byte| byte != 0)
        .copied()
        .collect::<Vec<_>>()
        .windows(5)
        .any(|word| word == b"hints")
    {
        return;
    }
    if let Err(error) = Config::from_bytes(Path::new("fuzz.yml"), data.to_vec()) {
        assert!(!error.to_string().contains(char::is_control));
    }
}

/// A reply about `kid.test` goes all the way to its reports.
pub fn reply(data: &[u8]) {
    let (Ok(zone), Ok(parent)) = ("kid.test".parse::<Name>(), "test".parse()) else { return };
    let query = Query::new(zone.clone(), hickory_proto::rr::RecordType::NS, None);
    query.is_answered_by(0, data);
    let reply = Reply::decode(data);
    reply.as_ref().map(|reply| reply.proves_no_ns(&zone));
    let statement = reply.map(|reply| interpret(&reply, &query, &zone, &parent, [127, 0, 0, 1].into()));
    if let Some(Ok(Some(Statement::Refers(sent) | Statement::Serves(sent)))) = statement {
        let dossier = Dossier {
            zone,
            error: None,
            today: Some(Details::planned(sent, Measures::all(), Default::default(), Tryout::Check(None))),
            plan: None,
        };
        assert!(serde_json::to_string(&json::Zone::new(&dossier)).is_ok());
        let mut text = Text::new(false);
        text.report(&dossier);
        assert!(text.finish().bytes().all(|byte| byte == b'\n' || (b' '..=b'~').contains(&byte)));
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    /// The seeds include every input that ever made a target fail.
    #[test]
    fn the_seeds_pass() {
        for (target, run) in
            [("name", super::name as fn(&[u8])), ("config", super::config), ("reply", super::reply)]
        {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz").join(target);
            let seeds = std::fs::read_dir(folder)
                .unwrap()
                .map(|seed| run(&std::fs::read(seed.unwrap().path()).unwrap()));
            assert!(seeds.count() > 0);
        }
    }
}
