//! Prints the reports of `check`. Advice and JSON take a third of its work, so they have a thread of their own.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};

use indicatif::ProgressBar;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};

use super::args::FormatArgs;
use super::output::Output;
use super::{CommandError, Exit, progress};
use crate::present::summary::{self, SummaryRow};
use crate::present::text::Detail;
use crate::present::{ZoneReport, csv, json};
use crate::referral::Gate;

/// Checks that end together are handed over together, so that the thread is woken once for them.
pub const BATCH: usize = 128;
/// So many batches may wait for a slow reader before the checks do.
const QUEUE: usize = 64;

/// An error ends the command.
pub type CheckOutcome = Result<Box<ZoneReport>, CommandError>;
/// Each outcome with its zone's place in the list.
type Batch = Vec<(usize, CheckOutcome)>;

#[derive(Clone, Copy, PartialEq)]
pub enum ReportFormat {
    JsonLines,
    Csv,
    FullText,
    SummaryTable,
}

impl ReportFormat {
    pub fn new(zone_count: usize, format: FormatArgs) -> Self {
        match zone_count {
            _ if format.json => Self::JsonLines,
            _ if format.csv => Self::Csv,
            1 => Self::FullText,
            _ => Self::SummaryTable,
        }
    }

    pub fn progress_bar(self, zone_count: usize) -> ProgressBar {
        let would_be_among_reports =
            matches!(self, Self::JsonLines | Self::Csv) && zone_count > 1 && io::stdout().is_terminal();
        if would_be_among_reports { ProgressBar::hidden() } else { progress::over_zones(zone_count) }
    }
}

pub struct PrinterThread {
    queue: mpsc::Sender<Batch>,
    thread: JoinHandle<Result<Exit, CommandError>>,
}

impl PrinterThread {
    pub fn start(format: ReportFormat, detail: Detail, gate: Gate, progress: ProgressBar) -> Self {
        let (queue, batches) = mpsc::channel(QUEUE);
        let thread = spawn_blocking(move || {
            let printer = ReportPrinter {
                format,
                detail,
                output: Output::new(),
                progress,
                waiting: BTreeMap::new(),
                next_index: 0,
                summary_rows: Vec::new(),
                worst_exit: Exit::Ok,
            };
            printer.print_all(batches, &gate)
        });
        Self { queue, thread }
    }

    /// False if the thread has stopped; [`Self::finish`] says why.
    pub async fn send(&self, batch: Batch) -> bool {
        self.queue.send(batch).await.is_ok()
    }

    pub async fn finish(self) -> Result<Exit, CommandError> {
        drop(self.queue);
        self.thread.await.map_err(|error| CommandError::Output(io::Error::other(error)))?
    }
}

/// Prints reports in the order of the zones, whatever order their checks finish in.
struct ReportPrinter {
    format: ReportFormat,
    detail: Detail,
    output: Output,
    progress: ProgressBar,
    /// Reports that wait for an earlier one, by their zone's index.
    waiting: BTreeMap<usize, Box<ZoneReport>>,
    next_index: usize,
    summary_rows: Vec<SummaryRow>,
    worst_exit: Exit,
}

impl ReportPrinter {
    fn print_all(mut self, mut batches: mpsc::Receiver<Batch>, gate: &Gate) -> Result<Exit, CommandError> {
        if self.format == ReportFormat::Csv {
            self.output.print(csv::zone_header())?;
        }
        while let Some(batch) = batches.blocking_recv() {
            for (index, outcome) in batch {
                self.add(index, outcome?)?;
            }
            self.output.flush()?;
        }
        self.finish(gate)
    }

    fn add(&mut self, index: usize, zone_report: Box<ZoneReport>) -> Result<(), CommandError> {
        self.progress.inc(1);
        if Some(self.progress.position()) == self.progress.length() {
            self.progress.finish_and_clear();
        }
        self.waiting.insert(index, zone_report);
        while let Some(zone_report) = self.waiting.remove(&self.next_index) {
            self.next_index += 1;
            self.worst_exit = self.worst_exit.max(zone_report.gate_result().into());
            match self.format {
                ReportFormat::JsonLines => self.output.json_line(&json::ZoneJson::new(&zone_report))?,
                ReportFormat::Csv => self.output.write(csv::zone_row(&zone_report))?,
                ReportFormat::FullText => self.output.text(|text| text.report(&zone_report, self.detail))?,
                ReportFormat::SummaryTable => {
                    self.summary_rows.push(SummaryRow::new(&zone_report, self.detail))
                }
            }
        }
        Ok(())
    }

    fn finish(mut self, gate: &Gate) -> Result<Exit, CommandError> {
        if !self.summary_rows.is_empty() {
            self.output.text(|text| summary::draw(text, self.summary_rows, gate, self.detail))?;
        }
        self.output.flush()?;
        Ok(self.worst_exit)
    }
}
