use std::net::IpAddr;

use hickory_proto::op::{Message, Query};
use hickory_proto::rr::{self, RData, Record, RecordType, rdata};
use proptest::prelude::*;

use super::{delegation, delegations, dual, name, seeded};
use crate::keyword::Keyword;
use crate::referral::counter::LengthCounter;
use crate::referral::{
    Delegation, DnssecRecord, DnssecRecordKind, Method, Name, Verdict, all_addresses_size,
};

/// The header, and the question with a name of 255 octets.
const START: usize = 12 + 255 + 4;

#[test]
fn respsize_figure_1_is_exactly_512_bytes() {
    let (com, question) =
        (name("com"), name("23456789.123456789.123456789.123456789.123456789.123456789.com"));
    let hosts: Vec<_> = "EFGHIJKLMABCD".chars().map(|c| name(&format!("{c}.GTLD-SERVERS.NET."))).collect();
    let mut message = LengthCounter::new();
    message.add_question(&com, question.octets());
    let mut offsets = vec![message.length()];
    for host in &hosts {
        message.add_ns(&com, host);
        offsets.push(message.length());
    }
    for host in &hosts {
        message.add_record(host, 4);
        offsets.push(message.length());
    }
    assert_eq!(offsets, [80].into_iter().chain((112..=512).step_by(16)).collect::<Vec<_>>());
}

#[test]
fn each_method_counts_its_own_addresses() {
    use Method::*;
    let ns = START + (12 + 4 + 2) + (12 + 3 + 4 + 2) + (12 + 12);
    let zone = delegation(
        "kid.test",
        ["ns1.kid.test 192.0.2.1 192.0.2.2", &dual("ns.isp.test"), "ns.example 192.0.2.3"],
    );
    // The outside host takes away the A record, but has no AAAA to take away the other.
    assert_eq!(zone.size(Delegation03), Some(ns + 28));
    assert_eq!(zone.size(Type1), Some(ns + 16));
    assert_eq!(zone.size(Type2), Some(ns + 16 + 28));
    assert_eq!(zone.size(RequiredGlue), Some(ns + 2 * 16));
    assert_eq!(zone.size(Full), Some(ns + 3 * 16 + 28));
    assert_eq!(zone.size(Dnssec), Some(ns + 3 * 16 + 28 + 11));
    assert_eq!((zone.size(Observed), zone.size(AllAddresses)), (None, None));
    // Without a question, the first owner is written out.
    let hosts: Vec<_> = zone.hosts.iter().collect();
    assert_eq!(all_addresses_size(&zone.zone, &hosts), ns - 259 + (10 - 2) + 4 * 16 + 28);
}

#[test]
fn dnssec_records_have_compressed_owners() {
    let mut zone = delegation("kid.test", ["ns.kid.test"]);
    let owner = name(&format!("{}.test", "0".repeat(32)));
    zone.dnssec_records = vec![
        DnssecRecord::Ds(vec![0; 36]),
        DnssecRecord::Opaque { kind: DnssecRecordKind::Nsec3, owner: owner.clone(), octets: 30 },
        DnssecRecord::Opaque { kind: DnssecRecordKind::Rrsig, owner, octets: 88 },
    ];
    assert_eq!(zone.size(Method::Dnssec), Some(START + 17 + (12 + 36) + (33 + 12 + 30) + (12 + 88) + 11));
    assert_eq!(zone.size(Method::Full), Some(START + 17));
}

#[test]
fn eighty_eight_hosts_all_compress() {
    let zone = delegation("kid.test", (10..98).map(|n| dual(format!("dc{n}.site{n}.kid.test"))));
    assert_eq!(zone.size(Method::Full), Some(START + 88 * (12 + 5 + 7 + 2) + 88 * (16 + 28)));
}

#[test]
fn compression_is_blind_to_letter_case() {
    let zone = delegation("Kid.Test", ["NS1.KID.test", "ns2.kid.TEST", "ns1.kid.test"]);
    assert_eq!(zone.size(Method::Full), Some(START + 2 * 18));
}

#[test]
fn names_past_the_pointer_range_are_written_again() {
    // Each NS record has 12 + 64 + 2 bytes, and its host starts 12 bytes in.
    let zone = delegation("kid.test", (0..220).map(|n| format!("{n:063}.kid.test 192.0.2.1")));
    let reachable = (0..220).filter(|n| START + 78 * n + 12 < 0x4000).count();
    assert_eq!(reachable, 207);
    assert_eq!(zone.size(Method::Full), Some(START + 220 * 78 + 207 * 16 + 13 * (64 + 16)));
}

#[test]
fn a_suffix_is_a_target_up_to_offset_16383() {
    let host = name("ns.example");
    for (start, saved) in [(16380, 7), (16381, 0)] {
        let other = name("b.example");
        let mut message = LengthCounter::new();
        message.add_octets(start - 12);
        message.add_name(&host);
        assert_eq!(message.add_name(&other), saved);
    }
}

#[test]
fn verdicts_turn_after_512_and_1232() {
    for (size, long_hosts, verdict) in [
        (512, 2, Verdict::Ok),
        (513, 2, Verdict::Large),
        (1232, 11, Verdict::Large),
        (1233, 11, Verdict::TooLarge),
    ] {
        let last = "z".repeat(size - START - 44 - 78 * long_hosts - 15);
        let labels = (0..long_hosts).map(|n| format!("{n:063}")).chain([last]);
        let zone = delegation("kid.test", labels.map(|label| dual(format!("{label}.kid.test"))));
        assert_eq!(zone.size(Method::Delegation03), Some(size));
        assert_eq!(Verdict::of(size), verdict);
    }
}

#[test]
fn a_zone_of_254_octets_is_its_own_longest_name() {
    let zone = delegation(&format!("aa{}", ".a".repeat(125)), ["ns.example"]);
    assert_eq!(zone.size(Method::Full), Some(12 + 254 + 4 + 12 + 12));
}

/// The referral with all glue, through hickory's encoder.
fn encoded_length(zone: &Delegation) -> usize {
    let wire = |name: &Name| rr::Name::from_labels(name.labels()).unwrap();
    let mut message = Message::query();
    message.add_query(Query::query(wire(&zone.zone.longest_descendant()), RecordType::NS));
    for host in zone.names() {
        message.add_authority(Record::from_rdata(wire(&zone.zone), 0, RData::NS(rdata::NS(wire(host)))));
    }
    for (host, address) in zone.glue() {
        let data = match address {
            IpAddr::V4(address) => RData::A(address.into()),
            IpAddr::V6(address) => RData::AAAA(address.into()),
        };
        message.add_additional(Record::from_rdata(wire(host), 0, data));
    }
    message.to_vec().unwrap().len()
}

proptest! {
    #![proptest_config(seeded(256))]

    /// Up to 13 hosts stay within the 64 suffixes that the encoder remembers.
    #[test]
    fn the_counter_agrees_with_hickorys_encoder(zone in delegations(1..14)) {
        prop_assert_eq!(zone.size(Method::Full), Some(encoded_length(&zone)));
    }

    #[test]
    fn the_parts_of_a_byte_map_add_up(mut zone in delegations(1..30), ds in 0..4usize) {
        zone.dnssec_records = (0..ds).map(|n| DnssecRecord::Ds(vec![1; 24 + n])).collect();
        for method in Method::all() {
            let sum: usize = zone.byte_map(method).iter().map(|part| part.bytes).sum();
            prop_assert_eq!(sum, zone.size(method).unwrap_or(0));
        }
    }
}
