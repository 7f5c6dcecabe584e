//! Standard output for results, and standard error for everything else. Neither panics when its
//! reader has gone.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fmm_engine::resources::threads;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::Failure;

/// Writes a result. A closed pipe is no error: the reader has all that it wants.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Run(format!("standard output: cannot write it: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line for the person who runs the command.
pub(crate) fn note(line: &str) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Does `work`, and meanwhile shows what it is and how long it has run, if standard error is a
/// terminal.
pub(crate) fn with_progress<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let style = ProgressStyle::with_template("{spinner} {msg} ({elapsed})");
    let spinner = ProgressBar::new_spinner()
        .with_style(style.expect("the template is valid"))
        .with_message(what.to_owned())
        .with_finish(ProgressFinish::AndClear);
    // The work's threads come first. Without one to spare, the line is shown and stands still.
    threads::prepare();
    spinner.tick();
    let (is_running, stopped) = mpsc::channel::<()>();
    let own = spinner.clone();
    let turn = move || {
        while stopped.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
            own.tick();
        }
    };
    let ticker = (!spinner.is_hidden()).then(|| thread::Builder::new().spawn(turn).ok()).flatten();
    let result = work();
    drop(is_running);
    ticker.map(JoinHandle::join);
    spinner.finish_and_clear();
    result
}
