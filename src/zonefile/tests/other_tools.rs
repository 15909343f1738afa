//! Zone files as other programs write them.

use std::io::Cursor;
use std::path::Path;

use super::{contents, load};
use crate::input::TextStream;
use crate::referral::tests::name;
use crate::zonefile::{Includes, ParentZone, ZoneFile, is_zone_file_line};

const SOA: &str = "firm.example. 60 IN SOA ns.firm.example. admin.firm.example. 7 1 1 1 1\n";
const CUT: &str = "lab.firm.example. 60 IN NS ns.isp.example.\n";
const EXPECTED: [&str; 1] = ["lab.firm.example: NS ns.isp.example"];
const DIG: &str = "\n; <<>> DiG 9.18.33 <<>> @127.0.0.1 firm.example AXFR\n;; global options: +cmd\n";
const KDIG: &str = ";; AXFR for firm.example.\n";

fn read(text: &str) -> Vec<String> {
    contents(&load(text).unwrap())
}

fn load_as(origin: &str, text: &str) -> Result<ParentZone, String> {
    let text = TextStream::new(Cursor::new(text.to_owned())).unwrap();
    let file =
        ZoneFile { path: Path::new("db"), text, origin: Some(name(origin)), includes: Includes::Refused };
    ParentZone::load(file).map_err(|error| error.to_string())
}

#[test]
fn a_transcript_must_end_with_the_soa() {
    for banner in [DIG, KDIG] {
        assert_eq!(read(&format!("{banner}{SOA}{CUT}{SOA}")), EXPECTED);
        for broken in [
            format!("{banner}{SOA}"),
            format!("{banner}{SOA}{CUT}"),
            format!("{banner}{SOA}{CUT};; Received 99 B (1 messages, 2 records)\n"),
            format!("{banner}{SOA}{CUT}{SOA}{CUT}"),
            format!("{banner}{SOA}{CUT}{SOA}{banner}{SOA}{CUT}"),
            format!("{banner}{SOA}{CUT}{banner}{SOA}{CUT}{SOA}"),
        ] {
            assert!(load(&*broken).err().unwrap().contains("does not end with its SOA"), "{broken}");
        }
    }
}

#[test]
fn records_may_be_added_after_a_transfer_that_ended() {
    assert_eq!(read(&format!("{DIG}{SOA};; XFR size: 2 records\n{CUT}")), EXPECTED);
    assert_eq!(read(&format!("{KDIG}{SOA}{SOA};; Received 99 B\n{CUT}")), EXPECTED);
}

/// RFC 1995, section 4: the records after the older SOA are those that were deleted.
#[test]
fn an_incremental_transfer_is_no_zone() {
    let older = SOA.replace(" 7 ", " 6 ");
    let error = load(format!(";; IXFR for firm.example.\n{SOA}{older}{CUT}{SOA}{SOA}")).err().unwrap();
    assert!(error.contains("line 3") && error.contains("IXFR"), "{error}");
}

/// The `xn--` forms are those of Python's punycode codec.
#[test]
fn unicode_is_an_idn_only_in_a_transcript() {
    let cuts = "bücher.firm.example. NS ns.faß.example.\n";
    assert_eq!(
        read(&format!("{KDIG}{SOA}{cuts}{SOA}")),
        ["xn--bcher-kva.firm.example: NS ns.xn--fa-hia.example"]
    );
    assert_eq!(read(&format!("{SOA}{cuts}")), ["b\\195\\188cher.firm.example: NS ns.fa\\195\\159.example"]);
    // 66 octets in UTF-8.
    let long = format!("{DIG}{SOA}{}.firm.example. NS x.\n{SOA}", "中".repeat(22));
    assert_eq!(read(&long), [format!("xn--fiq{}.firm.example: NS x", "a".repeat(21))]);
    let latin1 = [KDIG.as_bytes(), SOA.as_bytes(), b"b\xfccher.firm.example. NS x.\n"].concat();
    assert!(load(latin1).err().unwrap().contains("+noidnout"));
}

#[test]
fn both_forms_of_cloudflare_are_read_with_and_without_an_origin() {
    let apex = "firm.example. 1 IN NS REPLACE&ME$WITH^YOUR@NAMESERVER.\n";
    for soa in [
        "firm.example\t3600\tIN\tSOA\tada.ns.example. dns.example. 1 1 1 1 1\n",
        "$ORIGIN firm.example.\nfirm.example SOA ada.ns.example. dns.example. 1 1 1 1 1\n",
        "$ORIGIN .\n@\t3600\tIN\tSOA\tfirm.example.\troot.firm.example.\t(\n1 1 1 1 1)\n",
    ] {
        let text = format!("{soa}{apex}{CUT}");
        assert_eq!(read(&text), EXPECTED, "{soa}");
        assert_eq!(contents(&load_as("firm.example", &text).unwrap()), EXPECTED, "{soa}");
    }
}

#[test]
fn a_true_root_and_a_relative_soa_stay_what_they_are() {
    let root = "$ORIGIN .\n@ SOA lab. root.lab. 1 1 1 1 1\nlab NS x\n@ NS lab\n";
    assert_eq!(read(root), ["lab: NS x"]);
    assert!(load_as("lab", root).err().unwrap().contains("a file holds one zone"));
    assert_eq!(load("$ORIGIN example.\nfirm SOA a b 1 1 1 1 1\n").unwrap().name, name("firm.example"));
    assert_eq!(load_as("com.com", "$ORIGIN com.\ncom SOA a b 1 1 1 1 1\n").unwrap().name, name("com.com"));
}

#[test]
fn windows_dns_dates_its_records_and_has_types_of_its_own() {
    let text = "@ 0 WINS L2 C900 (\r\n 192.0.2.9 )\r\n@ 0 WINSR L2 C900 firm.example.\r\n\
                lab [AGE:3712345]\t1200 NS ns.lab\r\nns.lab [Aging:3712345] 1200 A 192.0.2.1\r\n\
                \t[AGE:3712345]\t1200 AAAA 2001:db8::1\r\n";
    assert_eq!(
        read(&format!("{SOA}{text}")),
        [
            "lab.firm.example: NS ns.lab.firm.example, ns.lab.firm.example A 192.0.2.1, ns.lab.firm.example AAAA 2001:db8::1"
        ]
    );
}

#[test]
fn a_host_that_is_an_alias_has_addresses_that_the_file_does_not_tell() {
    for alias in ["86400 AWS ALIAS A lb.example. $self false", "IN ALIAS lb.example.", "IN ANAME lb.example."]
    {
        let parent = load(format!("{SOA}lab NS ns\nns {alias}\n")).unwrap();
        assert!(parent.delegation(parent.cuts().next().unwrap()).has_assumed_hosts(), "{alias}");
    }
}

#[test]
fn knotc_names_the_zone_on_each_line() {
    let lines = [SOA, CUT].map(|line| format!("[firm.example.] {}", line.replace(" IN ", " ")));
    assert_eq!(read(&lines.concat()), EXPECTED);
    assert!(lines.iter().all(|line| is_zone_file_line(line)));
    assert!(load(lines.concat() + "error: [firm.example.] (operation failed)\n").is_err());
}

#[test]
fn new_types_are_passed_over_but_prose_is_not() {
    assert_eq!(
        read(&format!("{SOA}{CUT} DELEG server-name=ns.isp.example.\n RRSIG DELEG 13 3 1 1 1 1 . AAAA\n")),
        EXPECTED
    );
    let prose: String = (0..21).map(|number| format!("the word{number} follows\n")).collect();
    assert!(
        load(format!("{SOA}{prose}")).err().unwrap().contains("line 22: \"word20\" is not a record type")
    );
}
