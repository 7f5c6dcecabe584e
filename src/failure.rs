//! Why a run ends early, and with which exit code.

use std::fmt;
use std::process::ExitCode;

use fmm_runtime::Error;

use crate::files::FileError;

#[derive(Debug)]
pub(crate) enum Failure {
    /// The arguments are wrong, whatever the files hold.
    Usage(String),
    /// The work could not be done.
    Run(String),
}

impl Failure {
    /// The code for wrong arguments is the one that clap uses.
    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Failure::Usage(_) => 2,
            Failure::Run(_) => 1,
        })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Failure::Usage(message) | Failure::Run(message)) = self;
        f.write_str(message)
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Failure::Run(error.to_string())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match &error {
            Error::Tolerance { .. }
            | Error::Order { .. }
            | Error::Parameters { .. }
            | Error::Method { .. }
            | Error::Periodic { .. }
            | Error::OpeningAngle { .. } => Failure::Usage(error.to_string()),
            Error::Coordinate { .. } | Error::NonFiniteResult { .. } => {
                Failure::Run(format!("{error} (points count from 0)"))
            }
            Error::NearRadius { .. } => Failure::Usage(fmm_any::message(&error, "--near-radius")),
            // The library's own advice names a function, which is of no use here.
            Error::Unreachable { tolerance, reachable, reason, .. } => {
                let advice = reachable.map(|reachable| format!("; {reachable:.1e} can be"));
                let advice = advice.unwrap_or_default();
                Failure::Run(format!("tolerance {tolerance:e} cannot be met: {reason}{advice}"))
            }
            _ => Failure::Run(error.to_string()),
        }
    }
}
