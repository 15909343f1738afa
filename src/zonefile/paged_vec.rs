//! Lists that grow by pages, so that growing never copies them or holds two of them.

const PAGE: usize = 1 << 16;

pub struct PagedVec<T> {
    pages: Vec<Vec<T>>,
    length: usize,
}

impl<T> Default for PagedVec<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), length: 0 }
    }
}

impl<T> PagedVec<T> {
    pub fn len(&self) -> usize {
        self.length
    }

    /// Returns its index.
    pub fn push(&mut self, item: T) -> usize {
        if self.length.is_multiple_of(PAGE) {
            self.pages.push(Vec::with_capacity(PAGE));
        }
        self.pages[self.length / PAGE].push(item);
        self.length += 1;
        self.length - 1
    }

    pub fn get(&self, index: u32) -> Option<&T> {
        self.pages.get(index as usize / PAGE)?.get(index as usize % PAGE)
    }

    pub fn get_mut(&mut self, index: u32) -> Option<&mut T> {
        self.pages.get_mut(index as usize / PAGE)?.get_mut(index as usize % PAGE)
    }
}

/// Strings of up to 65535 bytes.
#[derive(Default)]
pub struct ByteArena {
    pages: Vec<Vec<u8>>,
}

impl ByteArena {
    const PAGE: usize = 1 << 20;

    /// Returns where it starts, or `None` past 4 GiB.
    pub fn push(&mut self, bytes: &[u8]) -> Option<u32> {
        if self.pages.last().is_none_or(|page| page.len() + bytes.len() >= Self::PAGE) {
            self.pages.push(Vec::with_capacity(Self::PAGE));
        }
        let (number, page) = self.pages.iter_mut().enumerate().next_back()?;
        let start = (number * Self::PAGE + page.len()).try_into().ok()?;
        page.extend_from_slice(bytes);
        Some(start)
    }

    pub fn get(&self, start: u32, length: usize) -> &[u8] {
        let (page, start) = (start as usize / Self::PAGE, start as usize % Self::PAGE);
        self.pages.get(page).and_then(|page| page.get(start..start + length)).unwrap_or_default()
    }
}
