//! The geometry of the byte map. All in percent, so that the SVG fits any width without scaling its text.

use crate::present::explain::{BarSegment, ByteBar};
use crate::referral::{EDNS_LIMIT, UDP_LIMIT};

pub struct ByteChart {
    /// The bytes at the right edge.
    full_width_bytes: usize,
}

pub struct Rectangle<'a> {
    pub x: String,
    pub width: String,
    pub segment: &'a BarSegment,
}

impl ByteChart {
    pub fn new(bars: &[ByteBar]) -> Self {
        let longest = bars.iter().map(|bar| bar.bytes).fold(EDNS_LIMIT, usize::max);
        Self { full_width_bytes: longest + longest / 16 }
    }

    fn percent(&self, bytes: usize) -> String {
        format!("{:.3}%", 100.0 * bytes as f64 / self.full_width_bytes as f64)
    }

    pub fn limits(&self) -> [(usize, String); 2] {
        [UDP_LIMIT, EDNS_LIMIT].map(|limit| (limit, self.percent(limit)))
    }

    pub fn rectangles<'a>(&self, bar: &'a ByteBar) -> Vec<Rectangle<'a>> {
        let mut rectangles = Vec::new();
        let mut start = 0;
        for segment in &bar.segments {
            rectangles.push(Rectangle {
                x: self.percent(start),
                width: self.percent(segment.bytes),
                segment,
            });
            start += segment.bytes;
        }
        rectangles
    }
}
