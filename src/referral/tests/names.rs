use proptest::prelude::*;

use super::{name, seeded};
use crate::referral::{Name, NameError};

#[test]
fn names_are_taken_as_people_type_them() {
    for (typed, shown) in [
        ("Example.COM.", "example.com"),
        (" example.com\u{a0}", "example.com"),
        ("Bücher.example", "xn--bcher-kva.example"),
        ("bu\u{308}cher.example", "xn--bcher-kva.example"),
        ("faß.de", "xn--fa-hia.de"),
        ("ｅｘａｍｐｌｅ。ｃｏｍ。", "example.com"),
        ("рф", "xn--p1ai"),
        ("_msdcs.example", "_msdcs.example"),
        ("0/25.2.0.192.in-addr.arpa", "0/25.2.0.192.in-addr.arpa"),
        ("\\065\\046b.example", "a\\046b.example"),
        (".", "."),
    ] {
        assert_eq!(name(typed).to_string(), shown);
    }
}

#[test]
fn what_is_not_a_name_is_refused_with_the_cause() {
    let label = "a".repeat(63);
    for (typed, error) in [
        (" ", NameError::Empty),
        (".com", NameError::EmptyLabel),
        ("a..com", NameError::EmptyLabel),
        ("..", NameError::EmptyLabel),
        ("https://example.com", NameError::Url),
        ("example.com/", NameError::Url),
        ("example.com/index.html", NameError::Url),
        ("hostmaster@example.com", NameError::Email),
        ("192.0.2.0/24", NameError::Address),
        ("2001:db8::1", NameError::Address),
        ("a.com b.com", NameError::Character(' ')),
        ("*.example", NameError::Character('*')),
        ("a\\256.com", NameError::Escape),
        ("a\u{fffd}.com", NameError::Idna),
        (&format!("{label}a.com"), NameError::LabelTooLong { octets: 64 }),
        (&format!("{label}.{label}.{label}.{}", &label[1..]), NameError::TooLong),
    ] {
        assert_eq!(typed.parse::<Name>(), Err(error), "{typed}");
    }
}

#[test]
fn a_name_that_looks_like_an_address_can_be_copied_from_a_report() {
    let host = name("192.0.2.1.");
    assert_eq!(host.to_string(), "192.0.2.1");
    assert_eq!(Name::from_shown("192.0.2.1"), Ok(host));
    assert_eq!(Name::from_shown("192.0.2.0/24"), Err(NameError::Address));
    assert_eq!(Name::from_shown("2001:db8::1"), Err(NameError::Address));
}

#[test]
fn containment_follows_labels_not_bytes() {
    assert!(name("a.b.test").is_within(&name("b.test")));
    assert!(!name("ab.test").is_within(&name("b.test")));
    assert!(!name("a\\001b.test").is_within(&name("b.test")));
}

#[test]
fn the_longest_name_is_255_octets_unless_one_is_left_over() {
    for octets in 3..=255usize {
        // One-letter labels, and one of two letters for an even length.
        let first = if octets % 2 == 0 { "aa" } else { "a" };
        let zone = name(&format!("{first}{}", ".a".repeat((octets - 3) / 2)));
        assert_eq!(zone.octets(), octets);
        let longest = zone.longest_descendant();
        assert_eq!(longest.octets(), if octets == 254 { 254 } else { 255 });
        assert_eq!(zone.longest_within(255), Some(longest.octets()));
        assert!(longest.is_within(&zone));
        hickory_proto::rr::Name::from_labels(longest.labels()).unwrap();
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn any_name_displays_harmlessly_and_parses_back(
        labels in prop::collection::vec(prop::collection::vec(any::<u8>(), 1..40), 0..5)
    ) {
        let mut labels = labels;
        labels.push(b"test".to_vec());
        let original = Name::from_labels(labels.iter().map(Vec::as_slice)).unwrap();
        let shown = original.to_string();
        prop_assert!(shown.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_/.\\".contains(&b)));
        prop_assert_eq!(shown.parse::<Name>(), Ok(original));
    }
}

#[test]
fn escapes_that_look_like_octal_have_a_second_reading() {
    let reading = |text| Name::reading_as_octal(text).map(|name| name.to_string());
    assert_eq!(reading("0\\05725.2.test.").as_deref(), Some("0/25.2.test"));
    assert_eq!(reading("\\052.a\\100b.test").as_deref(), Some("\\042.a\\064b.test"));
    assert_eq!(
        ["a.test", "0\\04725.test", "a\\032b.test", "a\\092.test", "a\\0"].map(reading),
        [const { None }; 5]
    );
}
