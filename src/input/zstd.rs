//! Reads all frames of a zstd file (RFC 8878). ruzstd decodes one, and does not verify it.

use std::io::{self, BufRead, ErrorKind, Read};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

pub struct ZstdReader<R> {
    input: R,
    max_window_bytes: u64,
    /// `None` between frames.
    frame: Option<Frame>,
}

struct Frame {
    decoder: FrameDecoder,
    bytes_read: u64,
}

impl<R: BufRead> ZstdReader<R> {
    pub fn new(input: R, max_window_bytes: u64) -> Self {
        Self { input, max_window_bytes, frame: None }
    }

    /// `None` for a skippable frame.
    fn start_frame(&mut self) -> io::Result<Option<Frame>> {
        // A decoder that is used again would allocate the whole window at once.
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(self.max_window_bytes);
        match decoder.init(&mut self.input) {
            Ok(()) => Ok(Some(Frame { decoder, bytes_read: 0 })),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length, ..
            })) => {
                let skipped = io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())?;
                if skipped == u64::from(length) { Ok(None) } else { Err(ErrorKind::UnexpectedEof.into()) }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => Err(ErrorKind::OutOfMemory.into()),
            Err(FrameDecoderError::DictNotProvided { .. }) => Err(io::Error::other("it needs a dictionary")),
            Err(_) => Err(io::Error::other("a frame's header is not valid")),
        }
    }
}

impl<R: BufRead> Read for ZstdReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let Some(frame) = &mut self.frame else {
                if self.input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.frame = self.start_frame()?;
                continue;
            };
            if frame.decoder.can_collect() > 0 {
                let bytes = frame.decoder.read(buffer)?;
                frame.bytes_read += bytes as u64;
                return Ok(bytes);
            }
            if frame.decoder.is_finished() {
                frame.verify()?;
                self.frame = None;
            } else if frame
                .decoder
                .decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
                .is_err()
            {
                return Err(io::Error::other("a block cannot be decoded"));
            }
        }
    }
}

impl Frame {
    /// A frame need have neither a checksum nor a size.
    fn verify(&self) -> io::Result<()> {
        let checksum = self.decoder.get_checksum_from_data();
        if checksum.is_some() && checksum != self.decoder.get_calculated_checksum() {
            return Err(io::Error::other("a frame's checksum is wrong"));
        }
        if ![0, self.bytes_read].contains(&self.decoder.content_size()) {
            return Err(io::Error::other("a frame's size is wrong"));
        }
        Ok(())
    }
}
