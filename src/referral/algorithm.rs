//! DNSSEC's signing algorithms, by IANA's registry.

/// IANA's mnemonic comes first, and then other spellings such as BIND's.
const NAMES: &[(&str, u8)] = &[
    ("RSAMD5", 1),
    ("DH", 2),
    ("DSA", 3),
    ("RSASHA1", 5),
    ("DSA-NSEC3-SHA1", 6),
    ("NSEC3DSA", 6),
    ("RSASHA1-NSEC3-SHA1", 7),
    ("NSEC3RSASHA1", 7),
    ("RSASHA256", 8),
    ("RSASHA512", 10),
    ("ECC-GOST", 12),
    ("ECCGOST", 12),
    ("ECDSAP256SHA256", 13),
    ("ECDSA256", 13),
    ("ECDSAP384SHA384", 14),
    ("ECDSA384", 14),
    ("ED25519", 15),
    ("ED448", 16),
    ("SM2SM3", 17),
    ("MLDSA44", 18),
    ("ML-DSA-44", 18),
    ("ECC-GOST12", 23),
    ("INDIRECT", 252),
    ("PRIVATEDNS", 253),
    ("PRIVATEOID", 254),
];

/// Of an algorithm whose signatures have one length.
pub struct FixedSize {
    pub signature_octets: usize,
    /// What tools print as the size of its keys.
    pub key_bits: &'static [usize],
}

/// By its number, or by its mnemonic in any letter case.
pub fn number(text: &str) -> Option<u8> {
    let by_name =
        || NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, number)| number);
    text.parse().ok().or_else(by_name)
}

pub fn name(algorithm: u8) -> Option<&'static str> {
    NAMES.iter().find(|&&(_, number)| number == algorithm).map(|&(name, _)| name)
}

/// Its signatures are as long as the key's modulus: RFC 3110, section 3.
pub fn is_rsa(algorithm: u8) -> bool {
    matches!(algorithm, 1 | 5 | 7 | 8 | 10)
}

pub fn fixed_size(algorithm: u8) -> Option<FixedSize> {
    let (signature_octets, key_bits): (_, &[_]) = match algorithm {
        // RFC 2536, section 3.
        3 | 6 => (41, &[512, 768, 1024]),
        // RFC 5933, RFC 9558 and RFC 9563.
        12 | 17 | 23 => (64, &[256, 512]),
        // RFC 6605, section 4.
        13 => (64, &[256, 512]),
        14 => (96, &[384, 768]),
        // RFC 8080, section 4.
        15 => (64, &[256]),
        16 => (114, &[448, 456]),
        // FIPS 204, table 2.
        18 => (2420, &[]),
        _ => return None,
    };
    Some(FixedSize { signature_octets, key_bits })
}
