mod other_tools;
mod signed;

use std::io::{Cursor, Write};
use std::path::Path;

use super::{Includes, ParentZone, ZoneFile, root_addresses};
use crate::input::{FileStamps, Input, TextStream};
use crate::referral::tests::name;
use crate::referral::{Diff, Method};

const BY_HAND: &str = include_str!("../../../tests/fuzz/zonefile/by-hand");
const SOA: &str = "t. SOA a. b. 1 1 1 1 1\n";

fn load(bytes: impl Into<Vec<u8>>) -> Result<ParentZone, String> {
    let text = TextStream::new(Cursor::new(bytes.into())).unwrap();
    ParentZone::load(ZoneFile { path: Path::new("db"), text, origin: None, includes: Includes::Refused })
        .map_err(|error| error.to_string())
}

/// Each delegation as `zone: records`, sorted.
fn contents(parent: &ParentZone) -> Vec<String> {
    let line = |cut| {
        format!(
            "{}: {}",
            parent.zone(cut),
            Diff::between(&parent.empty_delegation(), &parent.delegation(cut)).added.join(", ")
        )
    };
    let mut lines: Vec<_> = parent.cuts().map(line).collect();
    lines.sort();
    lines
}

/// The expected records are those that `named-compilezone` prints.
#[test]
fn a_file_written_by_hand_is_read_as_bind_reads_it() {
    assert_eq!(
        contents(&load(BY_HAND).unwrap()),
        [
            "a.1.v6.firm.example: NS dc1.firm.example, dc1.firm.example A 192.0.2.1",
            "a\\046b\\032c.firm.example: NS ns.b",
            "sales.firm.example: NS a.sales.firm.example, NS b.sales.firm.example, a.sales.firm.example A 192.0.2.2, \
             b.sales.firm.example AAAA 2001:db8::2, DS 9 8 1 0123456789ABCDEF0123456789ABCDEF01234567",
            "shop008.firm.example: NS ns8.isp.example",
            "shop00a.firm.example: NS ns10.isp.example",
        ]
    );
}

#[test]
fn however_it_was_saved_it_reads_the_same() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(BY_HAND.as_bytes()).unwrap();
    let variants: [Vec<u8>; _] = [
        BY_HAND.replace('\n', "\r\n").into(),
        BY_HAND.replace('\n', "\r").into(),
        BY_HAND.trim_end().into(),
        format!("\u{feff}{BY_HAND}\x1a").into(),
        format!("\u{feff}{BY_HAND}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"; caf\xe9\n", BY_HAND.as_bytes()].concat(),
        gzip.finish().unwrap(),
    ];
    for variant in variants {
        assert_eq!(contents(&load(variant).unwrap()), contents(&load(BY_HAND).unwrap()));
    }
}

#[test]
fn every_entry_survives_the_end_of_a_buffer() {
    let clean = contents(&load(BY_HAND).unwrap());
    let text = BY_HAND.replace('\n', "\r\n");
    for before_the_end in (0..text.len()).step_by(5) {
        let padding = format!(";{}\n", "x".repeat((512 << 10) - 2 - before_the_end));
        assert_eq!(contents(&load(padding + &text).unwrap()), clean, "{before_the_end}");
    }
}

#[test]
fn a_transfer_in_any_order_has_its_soa_twice_and_a_signature() {
    let text = format!(
        "; <<>> DiG <<>>\nns.a.t. 1 IN A 192.0.2.1\na.t. 1 IN NS ns.a.t.\n{SOA}{SOA}key. 0 ANY TSIG hmac-sha256. 1 300 0\n"
    );
    assert_eq!(contents(&load(text).unwrap()), ["a.t: NS ns.a.t, ns.a.t A 192.0.2.1"]);
}

#[test]
fn what_is_hidden_or_outside_is_no_delegation() {
    let text = format!(
        "{SOA}t. NS a.\nb.a NS x.\na NS x.\nd DNAME e.\nc.d NS x.\nother. NS x.\nx\\001t. NS x.\nq.r.s NS x.\n"
    );
    assert_eq!(contents(&load(text).unwrap()), ["a.t: NS x", "q.r.s.t: NS x"]);
}

#[test]
fn the_same_text_is_another_owner_under_another_origin() {
    let text = format!("{SOA}a NS x.\n$ORIGIN b\n NS y.\na NS z.\n$GENERATE 1-1 c NS x.\n NS w.\nc NS y.\n");
    assert_eq!(contents(&load(text).unwrap()), ["a.b.t: NS w, NS z", "a.t: NS x, NS y", "c.b.t: NS x, NS y"]);
}

/// RFC 6672, section 2.4.
#[test]
fn a_dname_at_the_apex_hides_every_delegation() {
    assert_eq!(contents(&load(format!("{SOA}t. NS a.\nt. DNAME u.\na NS x.\n")).unwrap()), [""; 0]);
}

/// The expected names are those that `named-compilezone` prints.
#[test]
fn an_offset_may_give_a_negative_number() {
    let text = format!("{SOA}$GENERATE 1-2 d${{-2,3}} NS x${{-2,0,x}}.\n");
    assert_eq!(contents(&load(text).unwrap()), ["d-01.t: NS xffffffff", "d000.t: NS x0"]);
}

#[test]
fn a_host_is_assumed_to_have_both_families_only_where_the_file_cannot_tell() {
    let parent = load(format!(
        "{SOA}own NS ns.own\ngone NS ns.nowhere\nsibling NS ns.own\nout NS ns.example.\n\
         mixed NS ns.example.\nmixed NS ns.mixed\nns.mixed AAAA ::1\n"
    ))
    .unwrap();
    let sizes = |zone: &str| {
        let delegation = parent.delegation(parent.cut_at(&name(zone)).unwrap());
        (delegation.size(Method::Delegation03).unwrap() - 271, delegation.uncertain_bytes())
    };
    // The NS records, and 16 or 28 for an address.
    assert_eq!(
        ["own.t", "gone.t", "sibling.t", "out.t", "mixed.t"].map(sizes),
        [(17, 0), (25, 0), (21 + 44, 0), (24, 0), (24 + 17, 28)]
    );
}

#[test]
fn each_mistake_is_refused_with_its_line() {
    let long = format!("a TXT (\n{}", "x\n".repeat(300_000));
    for (text, cause) in [
        ("a NS (x.", "bracket is left open"),
        ("a NS x. )", "was not opened"),
        ("a TXT \"x\nb NS x.", "quote is left open"),
        ("a 60 IN ns.x.", "\"ns.x.\" is not a record type"),
        ("a INN NS x.", "\"INN\" is not a record type"),
        (" lab 60 IN NS x.", "\"lab\" is not a record type"),
        ("a 60 IN N", "\"N\" is not a record type"),
        ("a NS", "ends before its data"),
        ("a 60 IN", "not a record"),
        ("a NS x. y.", "\"y.\" follows the end"),
        ("a A 192.0.2", "not an IPv4 address"),
        ("a AAAA 192.0.2.1", "not an IPv6 address"),
        ("a..b NS x.", "empty label"),
        ("a\\256 NS x.", "three decimal digits"),
        ("a DS 1 8 2 xyz", "not hexadecimal"),
        ("a A \\# 3 010203", "3 octets"),
        ("a CH NS x.", "class IN"),
        ("u. SOA a. b. 1 1 1 1 1", "is for u, but the zone is t"),
        ("$TTL soon", "not a TTL"),
        ("$ORIGINS a.", "is none of"),
        ("$INCLUDE other", "not allowed"),
        ("$GENERATE 2-1 a$ NS x.", "not a range"),
        ("$GENERATE 0-4000000000 a$ NS x.", "limit of 1000000"),
        ("$GENERATE 1-2 a${two} NS x.", "not a modifier"),
        ("a\u{a0}IN NS x.", "no-break space"),
        ("a IN\u{a0}NS\u{a0}x.", "no-break space"),
        ("\x1b[31ma NS x.", "control character"),
        (";; communications error to 192.0.2.1#53: end of file", "not whole"),
        ("; Transfer failed.", "not whole"),
        ("\0\0\0\x02", "not text"),
        (&long, "longer than the limit"),
    ] {
        let error = load(format!("{SOA}\r\n{text}")).err().unwrap_or_default();
        assert!(error.starts_with("db, line 3: ") && error.contains(cause), "{cause}: {error}");
    }
    assert!(load("@ SOA a b 1 1 1 1 1").err().unwrap().contains("line 1: \"@\" is relative"));
    assert!(load("a.t. NS x.").err().unwrap().contains("no SOA record"));
}

#[test]
fn includes_have_their_own_origin_and_cannot_loop() {
    let folder = tempfile::tempdir().unwrap();
    let load = |main: &str| {
        let path = folder.path().join("main");
        std::fs::write(&path, main).unwrap();
        let (text, mut stamps) = (Input::File(path.clone()).open().unwrap(), FileStamps::default());
        ParentZone::load(ZoneFile {
            path: &path,
            text,
            origin: Some(name("t")),
            includes: Includes::Followed(&mut stamps),
        })
        .map_err(|error| error.to_string())
    };
    std::fs::write(folder.path().join("a part"), "b NS x.\n$ORIGIN deep\nc NS x.\n").unwrap();
    let parent = load("a NS x.\n$INCLUDE \"a part\" sub\n NS y.\nd NS x.\n").unwrap();
    assert_eq!(contents(&parent), ["a.t: NS x, NS y", "b.sub.t: NS x", "c.deep.sub.t: NS x", "d.t: NS x"]);
    assert!(load("$INCLUDE main").err().unwrap().contains("include itself"));
    assert!(load("\n$INCLUDE absent").err().unwrap().contains("line 2: there is no file \"absent\""));
}

#[test]
fn hints_are_read_in_the_forms_of_named_root_and_dig() {
    let hints = |text| root_addresses(Path::new("hints"), text).map_err(|error| error.to_string());
    let text = "; comment\n$TTL 1d\n.  3600000  NS  A.ROOT.LAB.\n  IN NS b.root.lab\n\
                a.root.lab. 3600 IN A 127.0.0.1 ; one\nAAAA ::1\n  B.root.lab.\u{a0}a 127.0.0.2\n\
                unnamed.lab. A 127.0.0.3\n";
    assert_eq!(format!("{:?}", hints(text).unwrap()), "[127.0.0.1, ::1, 127.0.0.2]");
    assert!(hints(". NS a.\na. A ::1").unwrap_err().starts_with("hints, line 2"));
    assert!(hints(". NS a.").unwrap_err().contains("no root server has an address"));
}
