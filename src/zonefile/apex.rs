//! Finds the name of a file's zone. Names are in wire form.

use crate::referral::Name;

const ROOT: &[u8] = &[0];

pub struct Apex {
    /// Empty until it is known.
    name: Vec<u8>,
    doubt: Option<SoaAtTheRoot>,
}

/// Cloudflare's older exports have `$ORIGIN .` and `@ SOA ZONE. root.ZONE.`, for any zone. So an SOA that is
/// written so is the root's only if the root has NS records.
struct SoaAtTheRoot {
    primary: Vec<u8>,
    primary_has_ns: bool,
}

impl Apex {
    pub fn new(given: Option<&Name>) -> Self {
        Self { name: given.map(|name| name.wire().to_vec()).unwrap_or_default(), doubt: None }
    }

    /// Empty if it is not known yet.
    pub fn so_far(&self) -> &[u8] {
        &self.name
    }

    pub fn soa(&mut self, owner: &[u8]) -> Result<(), String> {
        if let Some(apex) = Name::from_wire(&self.name)
            && let Some(owner) = Name::from_wire(owner)
            && apex != owner
        {
            return Err(format!(
                "the SOA record is for {owner}, but the zone is {apex}; a file holds one zone"
            ));
        }
        owner.clone_into(&mut self.name);
        Ok(())
    }

    /// An SOA record whose owner is `@` after `$ORIGIN .`, with its first field.
    pub fn doubtful_soa(&mut self, primary: Vec<u8>) {
        self.doubt.get_or_insert(SoaAtTheRoot { primary, primary_has_ns: false });
    }

    pub fn ns(&mut self, owner: &[u8]) -> Result<(), String> {
        let Some(doubt) = &mut self.doubt else { return Ok(()) };
        doubt.primary_has_ns |= owner == doubt.primary;
        if owner == ROOT {
            self.doubt = None;
            self.soa(ROOT)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Option<Name> {
        match self.doubt {
            Some(doubt) if self.name.is_empty() && doubt.primary_has_ns => Name::from_wire(&doubt.primary),
            Some(_) if self.name.is_empty() => Some(Name::root()),
            _ => Name::from_wire(&self.name),
        }
    }
}
