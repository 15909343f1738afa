//! Wall-clock time, for showing and exporting. Schedules and timeouts use the monotonic clock.

use std::fmt;
use std::num::NonZeroU64;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The end of the year 9999, past which a time cannot be displayed.
const LAST_MILLISECOND: u128 = 253_402_300_799_999;

/// Milliseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(NonZeroU64);

impl Time {
    pub fn now() -> Self {
        Self::after_epoch(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default())
    }

    pub fn after_epoch(duration: Duration) -> Self {
        Self(NonZeroU64::new(duration.as_millis().min(LAST_MILLISECOND) as u64).unwrap_or(NonZeroU64::MIN))
    }

    pub fn since_epoch(self) -> Duration {
        Duration::from_millis(self.0.get())
    }

    pub fn seconds(self) -> u64 {
        self.since_epoch().as_secs()
    }

    /// Zero if `earlier` is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        self.since_epoch().saturating_sub(earlier.since_epoch())
    }

    pub fn plus(self, duration: Duration) -> Self {
        Self::after_epoch(self.since_epoch().saturating_add(duration))
    }
}

/// RFC 3339, in UTC.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_rfc3339_seconds(UNIX_EPOCH + self.since_epoch()).fmt(f)
    }
}

impl serde::Serialize for Time {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
