//! The owner of the record that is being read. Most records have that of the record before.

use super::names::NameReader;

pub struct Owner {
    /// In wire form, and empty until it is known.
    name: Vec<u8>,
    /// The text that gave `name`, or else empty.
    as_written: Vec<u8>,
    is_new: bool,
}

impl Owner {
    pub fn new(name: Vec<u8>) -> Self {
        Self { name, as_written: Vec::new(), is_new: true }
    }

    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// Empty unless it was set since the last call.
    pub fn name_if_new(&mut self) -> &[u8] {
        if std::mem::take(&mut self.is_new) { &self.name } else { &[] }
    }

    /// `text` is `None` for an indented record, which keeps the owner.
    pub fn read(&mut self, text: Option<&[u8]>, names: &mut NameReader) -> Result<(), String> {
        let Some(text) = text else { return Ok(()) };
        if text.is_empty() || text != self.as_written {
            self.name.clear();
            names.push(&mut self.name, text)?;
            text.clone_into(&mut self.as_written);
            self.is_new = true;
        }
        Ok(())
    }

    /// Under a new origin, the same text is another name.
    pub fn forget_text(&mut self) {
        self.as_written.clear();
    }
}
