//! Standard output.

use std::io::{self, BufWriter, IsTerminal, Write};

use super::CommandError;
use crate::present::text::TextRenderer;

const BUFFER: usize = 64 << 10;

/// A closed pipe is no error: the rest is dropped, and the exit status still tells the verdict.
pub struct Output(Option<BufWriter<Box<dyn Write>>>);

impl Output {
    pub fn new() -> Self {
        Self(Some(BufWriter::with_capacity(BUFFER, Box::new(io::stdout().lock()))))
    }

    pub fn to_file(path: &std::path::Path) -> Result<Self, CommandError> {
        let file = std::fs::File::create(path)
            .map_err(|error| CommandError::Usage(format!("cannot write {}: {error}", path.display())))?;
        Ok(Self(Some(BufWriter::with_capacity(BUFFER, Box::new(file)))))
    }

    fn attempt(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Box<dyn Write>>) -> io::Result<()>,
    ) -> Result<(), CommandError> {
        match self.0.as_mut().map_or(Ok(()), write) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.0 = None;
                Ok(())
            }
            result => result.map_err(CommandError::Output),
        }
    }

    pub fn json_line(&mut self, value: &impl serde::Serialize) -> Result<(), CommandError> {
        self.attempt(|out| {
            serde_json::to_writer(&mut *out, value)
                .map_err(io::Error::from)
                .and_then(|()| out.write_all(b"\n"))
        })
    }

    pub fn flush(&mut self) -> Result<(), CommandError> {
        self.attempt(Write::flush)
    }

    /// Leaves it in the buffer.
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> Result<(), CommandError> {
        self.attempt(|out| out.write_all(bytes.as_ref()))
    }

    pub fn print(&mut self, bytes: impl AsRef<[u8]>) -> Result<(), CommandError> {
        self.write(bytes)?;
        self.flush()
    }

    pub fn text(&mut self, draw: impl FnOnce(&mut TextRenderer)) -> Result<(), CommandError> {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        let mut text = TextRenderer::new(
            io::stdout().is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb",
        );
        draw(&mut text);
        self.print(text.finish())
    }
}
