//! Tests a block of text at once, since most of a zone file is ordinary letters.

pub const BLOCK: usize = u64::BITS as usize;
/// Multiplying by this gathers the lowest bits of eight bytes in the top byte.
const GATHER: u64 = 0x0102_0408_1020_4080;

/// The places of the bytes that pass `test`, from the left.
pub fn places(block: &[u8; BLOCK], test: impl Fn(u8) -> bool) -> impl Iterator<Item = usize> {
    let passed = block.map(|byte| u8::from(test(byte)));
    let mut bits = 0;
    for (index, &eight) in passed.as_chunks().0.iter().enumerate() {
        bits |= (u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56) << (8 * index);
    }
    std::iter::from_fn(move || {
        if bits == 0 {
            return None;
        }
        let place = bits.trailing_zeros() as usize;
        bits &= bits - 1;
        Some(place)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pattern_of_sixteen_gives_the_places_that_a_plain_search_does() {
        for pattern in 0..=u16::MAX {
            let block = std::array::from_fn(|place| (pattern >> (place % 16) & 1) as u8);
            assert!(places(&block, |byte| byte == 1).eq((0..BLOCK).filter(|&place| block[place] == 1)));
        }
    }
}
