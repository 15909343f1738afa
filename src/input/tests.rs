use std::io::{Cursor, Read};

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::{TextStream, text};

/// What each tool made of [`list`]. They are seeds of the fuzzer too.
const GZIP: &[u8] = include_bytes!("../../tests/fuzz/list/gzip");
const XZ: &[u8] = include_bytes!("../../tests/fuzz/list/xz");
const BZIP2: &[u8] = include_bytes!("../../tests/fuzz/list/bzip2");
const ZSTD: &[u8] = include_bytes!("../../tests/fuzz/list/zstd");
const PZSTD: &[u8] = include_bytes!("../../tests/fuzz/list/pzstd");
const ZSTD_UNCHECKED: &[u8] = include_bytes!("../../tests/fuzz/list/zstd-unchecked");
const CHECKED: [(&str, &[u8]); 4] = [("gzip", GZIP), ("xz", XZ), ("bzip2", BZIP2), ("zstd", ZSTD)];

fn list() -> Vec<u8> {
    (1..=60).flat_map(|n| format!("z{}.test\n", n * n).into_bytes()).collect()
}

fn read(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let stream = TextStream::new(Cursor::new(bytes.to_vec()));
    stream.and_then(|stream| text::read_up_to(stream, text::MIB)).map_err(|error| error.message)
}

/// As a slow pipe may.
struct ByteByByte(Cursor<Vec<u8>>);

impl Read for ByteByByte {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.by_ref().take(1).read(buffer)
    }
}

#[test]
fn joined_streams_are_read_whole_even_from_a_slow_pipe() {
    for packed in [GZIP, XZ, BZIP2, ZSTD, PZSTD, ZSTD_UNCHECKED] {
        assert_eq!(read(packed), Ok(list()));
        let times = super::HEAD_BYTES as usize / packed.len() + 3;
        let stream = TextStream::new(ByteByByte(Cursor::new(packed.repeat(times)))).unwrap();
        assert!(text::read_up_to(stream, text::MIB).unwrap() == list().repeat(times));
    }
}

#[test]
fn a_stream_that_is_cut_short_anywhere_is_refused() {
    for (name, packed) in CHECKED {
        let twice = packed.repeat(2);
        for length in (6..twice.len()).filter(|&length| length != packed.len()) {
            let error = read(&twice[..length]).expect_err(&format!("{name}, {length}"));
            assert!(error.contains(&format!("its {name} data is damaged or cut short")), "{error}");
        }
    }
    assert!(read(&[ZSTD, &PZSTD[..10]].concat()).is_err());
}

#[test]
fn a_changed_bit_never_changes_the_text() {
    for (name, packed) in CHECKED {
        for at in 10..packed.len() {
            let mut damaged = packed.to_vec();
            damaged[at] ^= 1 << (at % 8);
            assert!(read(&damaged).ok().is_none_or(|text| text == list()), "{name}, {at}");
        }
    }
}

#[test]
fn a_huge_window_is_refused() {
    // From `xz --lzma2=dict=1GiB` and `zstd --long=30`, up to the first block's data.
    for packed in [
        &b"\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x24\x00\x00\x00\x5e\x1f\xc7\xf9"
            [..],
        b"\x28\xb5\x2f\xfd\x04\xa0\x39\x00\x00",
    ] {
        assert!(read(packed).unwrap_err().contains("window is larger than the limit of 128 MiB"));
    }
}

#[test]
fn a_format_that_is_not_read_is_named_with_the_next_step() {
    let zip = |first: &str| [b"PK\x03\x04", &[0; 26][..], first.as_bytes()].concat();
    let tar = |mark: &[u8]| [b"a", &[0; 256][..], mark].concat();
    let gzip = |bytes: &[u8]| {
        let mut packed = Vec::new();
        flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
        packed
    };
    for (bytes, advice) in [
        (zip("a.zone"), "is a zip archive; unpack it first with \"unzip\""),
        (zip("[Content_Types].xml"), "save it as CSV"),
        (zip("mimetypeapplication/vnd.oasis.opendocument.spreadsheet"), "save it as CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".into(), "save it as CSV"),
        (b"7z\xbc\xaf\x27\x1c".into(), "\"7z x\""),
        (b"\x04\x22\x4d\x18".into(), "\"lz4 -d\""),
        (tar(b"ustar\x0000"), "\"tar -xf\""),
        (gzip(&tar(b"ustar  \0")), "\"tar -xf\""),
        (gzip(XZ), "is compressed twice, with xz and then gzip; unpack it first with \"gzip -d\""),
    ] {
        let error = read(&bytes).unwrap_err();
        assert!(error.contains(advice), "{advice}: {error}");
    }
    assert_eq!(read(b"BZh91.test").unwrap(), b"BZh91.test");
}

#[test]
fn a_text_may_be_as_long_as_its_limit() {
    for length in [0, 1, 8191, 8192, 8193, 65_535, 65_536, 65_537, 200_000] {
        let text = vec![b'a'; length];
        assert_eq!(text::read_up_to(&text[..], 65_536).ok(), (length <= 65_536).then_some(text));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn damage_causes_no_panic_and_no_other_text(changes: [(Index, u8); 3], count in 1..=3usize) {
        for packed in [GZIP, XZ, BZIP2, ZSTD] {
            let mut damaged = packed.to_vec();
            for (at, byte) in &changes[..count] {
                *at.get_mut(&mut damaged[4..]) = *byte;
            }
            prop_assert!(read(&damaged).ok().is_none_or(|text| text == list() || text == damaged));
        }
    }
}
