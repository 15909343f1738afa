//! Record types.

pub type TypeCode = u16;

/// Stands for a type whose name is not known.
pub const UNKNOWN: TypeCode = 0;
pub const A: TypeCode = 1;
pub const NS: TypeCode = 2;
pub const CNAME: TypeCode = 5;
pub const SOA: TypeCode = 6;
pub const PTR: TypeCode = 12;
pub const TXT: TypeCode = 16;
pub const AAAA: TypeCode = 28;
pub const DNAME: TypeCode = 39;
pub const DS: TypeCode = 43;
pub const RRSIG: TypeCode = 46;
pub const NSEC: TypeCode = 47;
pub const DNSKEY: TypeCode = 48;
pub const NSEC3: TypeCode = 50;
pub const NSEC3PARAM: TypeCode = 51;
pub const TSIG: TypeCode = 250;
/// An address that the server looks up or computes as it answers.
pub const ALIAS: TypeCode = 65401;
pub const LUA: TypeCode = 65402;
/// No record of a file. It marks the owner of an NSEC or NSEC3 record whose length is not known.
pub const UNSIZED_DENIAL: TypeCode = 65535;

/// IANA's registry, as runs of consecutive numbers, and the types of Windows DNS's and PowerDNS's own.
const NAMES: &[(TypeCode, &str)] = &[
    (
        1,
        "A NS MD MF CNAME SOA MB MG MR NULL WKS PTR HINFO MINFO MX TXT RP AFSDB X25 ISDN RT NSAP NSAP-PTR SIG \
         KEY PX GPOS AAAA LOC NXT EID NIMLOC SRV ATMA NAPTR KX CERT A6 DNAME SINK OPT APL DS SSHFP IPSECKEY \
         RRSIG NSEC DNSKEY DHCID NSEC3 NSEC3PARAM TLSA SMIMEA",
    ),
    (55, "HIP NINFO RKEY TALINK CDS CDNSKEY OPENPGPKEY CSYNC ZONEMD SVCB HTTPS DSYNC HHIT BRID"),
    (99, "SPF UINFO UID GID UNSPEC NID L32 L64 LP EUI48 EUI64"),
    (128, "NXNAME"),
    (249, "TKEY TSIG"),
    (256, "URI CAA AVC DOA AMTRELAY RESINFO WALLET CLA IPN"),
    (32768, "TA DLV"),
    (65281, "WINS WINSR"),
    (ALIAS, "ALIAS LUA"),
];

/// By its name in any case, or as `TYPE123` (RFC 3597).
#[inline(always)]
pub fn parse(text: &[u8]) -> Option<TypeCode> {
    match text {
        b"NS" | b"ns" => Some(NS),
        b"A" | b"a" => Some(A),
        b"AAAA" | b"aaaa" => Some(AAAA),
        b"DS" | b"ds" => Some(DS),
        b"RRSIG" | b"rrsig" => Some(RRSIG),
        _ => parse_rare(text),
    }
}

fn parse_rare(text: &[u8]) -> Option<TypeCode> {
    static BY_NAME: std::sync::LazyLock<Vec<(&str, TypeCode)>> = std::sync::LazyLock::new(|| {
        let mut all: Vec<_> =
            NAMES.iter().flat_map(|&(first, names)| names.split(' ').zip(first..=TypeCode::MAX)).collect();
        all.sort_unstable();
        all
    });
    let upper_case = || text.iter().map(u8::to_ascii_uppercase);
    if let Ok(index) = BY_NAME.binary_search_by(|(name, _)| name.bytes().cmp(upper_case())) {
        let (_, code) = BY_NAME[index];
        return Some(code);
    }
    match text.split_at_checked(4) {
        Some((prefix, number)) if prefix.eq_ignore_ascii_case(b"TYPE") => super::fields::number(number),
        _ => None,
    }
}

/// Whether a word has the form of a type's name: RFC 6895, section 3.1.
pub fn is_mnemonic(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_alphabetic)
        && word.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

pub fn bears_on_delegations(kind: TypeCode) -> bool {
    matches!(kind, A | AAAA | CNAME | DNAME | DS | NS | NSEC | NSEC3 | NSEC3PARAM | PTR | RRSIG | SOA)
}
