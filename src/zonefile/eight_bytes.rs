//! Tests eight bytes of text at once, since most of a zone file is ordinary letters.

const fn each(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}

#[derive(Clone, Copy)]
pub struct EightBytes(u64);

/// Which of eight bytes passed a test. It yields their places, from the left.
#[derive(Clone, Copy)]
pub struct Matches(u64);

impl EightBytes {
    pub fn new(bytes: [u8; 8]) -> Self {
        Self(u64::from_le_bytes(bytes))
    }

    /// The ASCII bytes below `limit`.
    pub fn below(self, limit: u8) -> Matches {
        // The sum carries into a byte's top bit if its other seven reach the limit, and never into the next byte.
        Matches(!(((self.0 & each(0x7f)) + each(0x80 - limit)) | self.0) & each(0x80))
    }

    pub fn equal_to(self, byte: u8) -> Matches {
        Self(self.0 ^ each(byte)).below(1)
    }

    pub fn is_ascii(self) -> bool {
        self.0 & each(0x80) == 0
    }

    pub fn to_ascii_lowercase(self) -> [u8; 8] {
        let capitals = self.below(b'Z' + 1).0 & !self.below(b'A').0;
        (self.0 | capitals >> 2).to_le_bytes()
    }
}

impl Matches {
    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl Iterator for Matches {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        if self.is_empty() {
            return None;
        }
        let place = self.0.trailing_zeros() as usize / 8;
        self.0 &= self.0 - 1;
        Some(place)
    }
}

#[cfg(test)]
mod tests {
    use super::EightBytes;

    #[test]
    fn every_pair_of_neighbours_is_judged_as_one_byte_at_a_time() {
        for [left, right] in (0..=u16::MAX).map(u16::to_le_bytes) {
            let bytes = [left, right, left, left, right, right, left, right];
            let places = |test: fn(u8) -> bool| (0..8).filter(move |&place| test(bytes[place]));
            let eight = EightBytes::new(bytes);
            assert!(eight.below(b'*').eq(places(|byte| byte < b'*')));
            assert!(eight.equal_to(b'.').eq(places(|byte| byte == b'.')));
            assert_eq!(eight.to_ascii_lowercase(), bytes.map(|byte| byte.to_ascii_lowercase()));
            assert_eq!(eight.is_ascii(), bytes.is_ascii());
        }
    }
}
