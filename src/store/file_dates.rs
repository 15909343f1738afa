//! The dates of the zone files that show one thing. Years of daily files take one line.

use std::fmt;
use std::time::Duration;

use crate::clock::Time;

/// `count` dates, `step` apart. Times are in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct DateSeries {
    first: u64,
    step: u64,
    count: u64,
}

impl DateSeries {
    fn last(self) -> u64 {
        self.first + self.step * (self.count - 1)
    }

    /// How many of its dates are before `at`.
    fn count_before(self, at: u64) -> u64 {
        at.saturating_sub(self.first).div_ceil(self.step).min(self.count)
    }
}

/// In ascending order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FileDates(Vec<DateSeries>);

fn milliseconds(time: Time) -> u64 {
    time.since_epoch().as_millis() as u64
}

fn time(milliseconds: u64) -> Time {
    Time::after_epoch(Duration::from_millis(milliseconds))
}

impl FileDates {
    pub fn one(at: Time) -> Self {
        Self(vec![DateSeries { first: milliseconds(at), step: 1, count: 1 }])
    }

    pub fn first(&self) -> Option<Time> {
        self.0.first().map(|series| time(series.first))
    }

    pub fn last(&self) -> Option<Time> {
        self.0.last().map(|series| time(series.last()))
    }

    /// Each file rewrites its row. So after many gaps, the next files get a row of their own.
    pub fn is_long(&self) -> bool {
        self.0.len() >= 16
    }

    pub fn contains(&self, at: Time) -> bool {
        let at = milliseconds(at);
        self.0.iter().any(|series| series.count_before(at + 1) > series.count_before(at))
    }

    pub fn iter(&self) -> impl Iterator<Item = Time> {
        self.0
            .iter()
            .flat_map(|series| (0..series.count).map(|index| time(series.first + series.step * index)))
    }

    /// The dates before `at`, and those after it.
    pub fn split_around(&self, at: Time) -> (Self, Self) {
        let at = milliseconds(at);
        let (mut before, mut after) = (Self::default(), Self::default());
        for &series in &self.0 {
            before.push(DateSeries { count: series.count_before(at), ..series });
            let skipped = series.count_before(at + 1);
            after.push(DateSeries {
                first: series.first + series.step * skipped,
                count: series.count - skipped,
                ..series
            });
        }
        (before, after)
    }

    /// All of `later` must be after these.
    pub fn append(&mut self, later: &Self) {
        for &series in &later.0 {
            self.push(series);
        }
    }

    fn push(&mut self, next: DateSeries) {
        if next.count == 0 {
            return;
        }
        if let Some(last) = self.0.last_mut() {
            let gap = next.first - last.last();
            let has_gap_as_step = |series: &DateSeries| series.count == 1 || series.step == gap;
            if has_gap_as_step(last) && has_gap_as_step(&next) {
                last.step = gap;
                last.count += next.count;
                return;
            }
        }
        self.0.push(next);
    }

    /// `None` unless `text` is as [`fmt::Display`] writes it.
    pub fn parse(text: &str) -> Option<Self> {
        let mut dates = Self::default();
        for line in text.lines() {
            let mut numbers = line.split(' ').map(|number| number.parse::<u64>().ok().filter(|&it| it > 0));
            let series =
                DateSeries { first: numbers.next()??, step: numbers.next()??, count: numbers.next()?? };
            let end = series.step.checked_mul(series.count)?.checked_add(series.first)?;
            let is_in_order = dates.0.last().is_none_or(|last| last.last() < series.first);
            if !is_in_order || end > i64::MAX as u64 || milliseconds(time(series.last())) != series.last() {
                return None;
            }
            dates.0.push(series);
        }
        Some(dates).filter(|dates| !dates.0.is_empty())
    }
}

impl fmt::Display for FileDates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for DateSeries { first, step, count } in &self.0 {
            writeln!(f, "{first} {step} {count}")?;
        }
        Ok(())
    }
}
