//! The geometry of the byte map. All in percent, so that the SVG fits any width without scaling its text.

use crate::present::explain::{Bar, Stretch};
use crate::referral::{EDNS_LIMIT, UDP_LIMIT};

pub struct Chart<'a> {
    bars: &'a [Bar],
    /// The bytes at the right edge.
    span: usize,
}

pub struct Rectangle<'a> {
    pub x: String,
    pub width: String,
    pub stretch: Stretch,
    pub title: &'a str,
    pub bytes: usize,
}

impl<'a> Chart<'a> {
    pub fn new(bars: &'a [Bar]) -> Self {
        let longest = bars.iter().map(|bar| bar.bytes).fold(EDNS_LIMIT, usize::max);
        Self { bars, span: longest + longest / 16 }
    }

    fn percent(&self, bytes: usize) -> String {
        format!("{:.3}%", 100.0 * bytes as f64 / self.span as f64)
    }

    pub fn limits(&self) -> [(usize, String); 2] {
        [UDP_LIMIT, EDNS_LIMIT].map(|limit| (limit, self.percent(limit)))
    }

    pub fn rows(&self) -> impl Iterator<Item = (&'a Bar, Vec<Rectangle<'a>>)> {
        self.bars.iter().map(|bar| {
            let mut start = 0;
            let rectangles = bar.pieces.iter().map(|piece| {
                let x = self.percent(start);
                start += piece.bytes;
                Rectangle {
                    x,
                    width: self.percent(piece.bytes),
                    stretch: piece.stretch,
                    title: &piece.title,
                    bytes: piece.bytes,
                }
            });
            (bar, rectangles.collect())
        })
    }
}
