//! Wall-clock time, for showing and exporting. Schedules and timeouts use the monotonic clock.

use std::fmt;
use std::num::NonZeroU64;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The end of the year 9999, past which a time cannot be displayed.
const LAST_MILLISECOND: u128 = 253_402_300_799_999;

/// The start of 2025, two years before this release.
const EARLIEST_PLAUSIBLE_SECOND: u64 = 1_735_689_600;

/// Milliseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    /// False for what a clock says that is years behind this release.
    pub fn is_plausible(self) -> bool {
        self.seconds() >= EARLIEST_PLAUSIBLE_SECOND
    }

    /// A clock that is known to be wrong cannot tell.
    pub fn is_in_the_future_of(self, now: Self) -> bool {
        self > now && now.is_plausible()
    }

    /// The next time that can be told from this one.
    pub fn next(self) -> Self {
        self.plus(Duration::from_millis(1))
    }

    pub fn date(self) -> String {
        self.to_string().chars().take_while(|&c| c != 'T').collect()
    }

    /// The dates in a file's name, as `2024-05-31`, or as `20240531` with or without more digits after it.
    pub fn dates_in(text: &str) -> Vec<Self> {
        let runs: Vec<_> = text.split(|c: char| !c.is_ascii_digit()).collect();
        let packed = runs.iter().filter_map(|run| Some([run.get(..4)?, run.get(4..6)?, run.get(6..8)?]));
        let spelled = runs
            .windows(3)
            .map(|run| [run[0], run[1], run[2]])
            .filter(|date| date.map(str::len) == [4, 2, 2]);
        let mut dates: Vec<Self> =
            packed.chain(spelled).filter_map(|date| date.join("-").parse().ok()).collect();
        dates.dedup();
        dates
    }
}

impl std::str::FromStr for Time {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = if text.len() == 10 { format!("{text}T00:00:00Z") } else { text.into() };
        let time =
            humantime::parse_rfc3339_weak(&text).ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        time.map(Self::after_epoch)
            .ok_or("write a date such as 2024-05-31, or a time in UTC such as 2024-05-31T14:00:00Z")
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
