//! Finds a name's number by its hash.
//!
//! The index of a large zone is far larger than the processor's caches, so most of a lookup is the wait for
//! memory. With one flat list of slots, [`NameIndex::fetch_ahead`] lets many lookups wait at the same time.

/// Names are numbered in the order in which the file first has them.
pub type NameId = u32;
const FREE: NameId = NameId::MAX;
const FEWEST_SLOTS: usize = 64;

/// It has the name's hash, so that the index grows without reading names.
#[derive(Clone, Copy)]
struct Slot {
    hash: u32,
    id: NameId,
}

/// A name is in the first free slot from its hash on. At least a quarter of the slots are free.
pub struct NameIndex {
    /// Its length is a power of two.
    slots: Vec<Slot>,
    names: usize,
}

impl Default for NameIndex {
    fn default() -> Self {
        Self::with_slots(FEWEST_SLOTS)
    }
}

impl NameIndex {
    fn with_slots(count: usize) -> Self {
        Self { slots: vec![Slot { hash: 0, id: FREE }; count], names: 0 }
    }

    fn wrap(&self, place: usize) -> usize {
        place & (self.slots.len() - 1)
    }

    /// Brings the slots of these hashes into the cache.
    pub fn fetch_ahead(&self, hashes: impl Iterator<Item = u32>) {
        std::hint::black_box(hashes.fold(0, |sum, hash| sum ^ self.slots[self.wrap(hash as usize)].id));
    }

    pub fn find(&self, hash: u32, is_the_name: impl Fn(NameId) -> bool) -> Option<NameId> {
        let mut place = self.wrap(hash as usize);
        while self.slots[place].id != FREE {
            let slot = self.slots[place];
            if slot.hash == hash && is_the_name(slot.id) {
                return Some(slot.id);
            }
            place = self.wrap(place + 1);
        }
        None
    }

    /// The name must be new.
    pub fn insert(&mut self, hash: u32, id: NameId) {
        if self.names >= self.slots.len() / 4 * 3 {
            self.grow();
        }
        self.put(Slot { hash, id });
    }

    fn put(&mut self, slot: Slot) {
        let mut place = self.wrap(slot.hash as usize);
        while self.slots[place].id != FREE {
            place = self.wrap(place + 1);
        }
        self.slots[place] = slot;
        self.names += 1;
    }

    fn grow(&mut self) {
        let old = std::mem::replace(self, Self::with_slots(2 * self.slots.len()));
        for slot in old.slots.into_iter().filter(|slot| slot.id != FREE) {
            self.put(slot);
        }
    }
}
