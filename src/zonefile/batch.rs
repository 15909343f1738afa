//! Records packed into bytes, to go from the thread that parses them to the one that stores them.

use super::reader::ParsedRecord;
use super::record_types::TypeCode;

const BATCH_BYTES: usize = 256 << 10;
/// More than a record's header and its owner take.
const MAX_BYTES_BEFORE_DATA: usize = 512;

pub struct BatchWriter {
    batch: Vec<u8>,
}

impl BatchWriter {
    pub fn new() -> Self {
        Self { batch: Vec::with_capacity(BATCH_BYTES) }
    }

    pub fn has_space_for(&self, record: &ParsedRecord<'_>) -> bool {
        self.batch.len() + MAX_BYTES_BEFORE_DATA + record.data.len() <= BATCH_BYTES
    }

    pub fn push(&mut self, record: &ParsedRecord<'_>) {
        let owner = record.owner;
        let [kind_low, kind_high] = record.kind.to_le_bytes();
        let [length_low, length_high] = (record.data.len() as u16).to_le_bytes();
        self.batch.extend_from_slice(&[kind_low, kind_high, length_low, length_high, owner.len() as u8]);
        self.batch.extend_from_slice(owner);
        self.batch.extend_from_slice(record.data);
    }

    /// Returns the batch, and starts the next.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::replace(&mut self.batch, Vec::with_capacity(BATCH_BYTES))
    }
}

/// Takes the first record off `batch`.
pub fn pop_record<'a>(batch: &mut &'a [u8]) -> Option<ParsedRecord<'a>> {
    let (&[kind_low, kind_high, length_low, length_high, owner_octets], rest) = batch.split_first_chunk()?;
    let (owner, rest) = rest.split_at_checked(owner_octets.into())?;
    let (data, rest) = rest.split_at_checked(u16::from_le_bytes([length_low, length_high]).into())?;
    *batch = rest;
    Some(ParsedRecord { owner, kind: TypeCode::from_le_bytes([kind_low, kind_high]), data })
}
