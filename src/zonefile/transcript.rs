//! What `dig` and `kdig` print for a zone transfer. Their comments tell where it begins, and it is whole
//! only if it ends with the SOA record that it began with: RFC 5936, section 2.2.

use crate::input::{ParseError, PlaceInFile};

const FAILED: &str = "the transfer that wrote this file failed, so the zone is not whole";
const BROKE_OFF: &str = "the transfer that begins here does not end with its SOA record, so the zone is not \
                         whole; if the file was edited since, remove this line";
const INCREMENTAL: &str = "this SOA record has another serial than the first, so the transfer has only \
                           changes (IXFR); ask for AXFR";

/// Follows the comments and records of one file.
#[derive(Default)]
pub struct Transcript {
    transfer: Option<Transfer>,
    is_transcript: bool,
    has_records: bool,
}

/// One that has not ended yet.
struct Transfer {
    first_line: usize,
    first_serial: Option<Vec<u8>>,
    progress: Progress,
}

#[derive(PartialEq)]
enum Progress {
    NoRecord,
    MoreToCome,
    AtClosingSoa,
}

impl Transcript {
    /// Whether `dig` or `kdig` printed this file, as far as it has been read.
    pub fn is_one(&self) -> bool {
        self.is_transcript
    }

    pub fn comment(&mut self, text: &[u8], line: usize) -> Result<(), ParseError> {
        // Before the first record, `dig` may still try again and succeed.
        let is_failure = text.starts_with(b"; Transfer failed")
            || self.has_records && text.starts_with(b";; communications error");
        if is_failure {
            return Err(ParseError::new(PlaceInFile::Line(line), FAILED));
        }
        if begins_transfer(text) {
            self.end_transfer()?;
            self.is_transcript = true;
            self.transfer =
                Some(Transfer { first_line: line, first_serial: None, progress: Progress::NoRecord });
        } else if text.starts_with(b";; XFR size") {
            // `dig` prints this only for a whole transfer, and with `+onesoa` it leaves the last SOA out.
            self.transfer = None;
        } else if text.starts_with(b";; Received") {
            // `kdig` prints this for a broken transfer too.
            self.end_transfer()?;
        }
        Ok(())
    }

    pub fn soa(&mut self, serial: &[u8]) -> Result<(), &'static str> {
        self.has_records = true;
        let Some(transfer) = &mut self.transfer else { return Ok(()) };
        match &transfer.first_serial {
            None => {
                transfer.first_serial = Some(serial.to_vec());
                transfer.progress = Progress::MoreToCome;
            }
            Some(first) if first == serial => transfer.progress = Progress::AtClosingSoa,
            Some(_) => return Err(INCREMENTAL),
        }
        Ok(())
    }

    pub fn other_record(&mut self) {
        self.has_records = true;
        if let Some(transfer) = &mut self.transfer {
            transfer.progress = Progress::MoreToCome;
        }
    }

    pub fn end_transfer(&mut self) -> Result<(), ParseError> {
        match self.transfer.take() {
            Some(transfer) if transfer.progress == Progress::MoreToCome => {
                Err(ParseError::new(PlaceInFile::Line(transfer.first_line), BROKE_OFF))
            }
            _ => Ok(()),
        }
    }
}

/// `dig` repeats its arguments, and `kdig` names the query.
fn begins_transfer(comment: &[u8]) -> bool {
    let has_transfer_argument = || comment.windows(3).any(|word| word.eq_ignore_ascii_case(b"xfr"));
    comment.starts_with(b"; <<>> DiG") && has_transfer_argument()
        || comment.starts_with(b";; AXFR for ")
        || comment.starts_with(b";; IXFR for ")
}
