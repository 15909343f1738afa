//! The hash of NSEC3: RFC 5155, section 5.

use ring::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY};

pub(crate) type Nsec3Hash = [u8; 20];

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Nsec3Parameters {
    iterations: u16,
    salt: Vec<u8>,
}

impl Nsec3Parameters {
    /// The most that RFC 5155, section 10.3 ever allowed.
    const MOST_ITERATIONS: u16 = 2500;

    /// `None` unless the algorithm is SHA-1, the only one there is, and the work is within bounds.
    pub fn new(algorithm: u8, iterations: u16, salt: &[u8]) -> Option<Self> {
        (algorithm == 1 && iterations <= Self::MOST_ITERATIONS)
            .then(|| Self { iterations, salt: salt.to_vec() })
    }

    /// Of a name in lower-case wire form.
    pub fn hash(&self, name: &[u8]) -> Nsec3Hash {
        let once = |data: &[u8]| {
            let mut context = Context::new(&SHA1_FOR_LEGACY_USE_ONLY);
            context.update(data);
            context.update(&self.salt);
            context.finish().as_ref().try_into().unwrap_or_default()
        };
        (0..self.iterations).fold(once(name), |hash: Nsec3Hash, _| once(&hash))
    }

    /// The hash that the first label of an NSEC3 record's owner spells.
    pub fn hash_in(label: &[u8]) -> Option<Nsec3Hash> {
        data_encoding::BASE32_DNSSEC.decode(label).ok()?.try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::referral::tests::name;

    #[test]
    fn hashes_are_those_of_rfc_5155_appendix_a() {
        let parameters = Nsec3Parameters::new(1, 12, &[0xaa, 0xbb, 0xcc, 0xdd]).unwrap();
        for (owner, label) in [
            ("example", "0p9mhaveqvm6t7vbl5lop2u3t2rp3tom"),
            ("a.example", "35mthgpgcu1qg68fab165klnsnk3dpvl"),
        ] {
            assert_eq!(Some(parameters.hash(name(owner).wire())), Nsec3Parameters::hash_in(label.as_bytes()));
        }
    }
}
