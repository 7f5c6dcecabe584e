//! The peers from PyPI, in a scratch Python environment under the target directory.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Fallible;
use crate::case::{CHECKED, Figures};
use crate::points::{Spread, strengths};

const PACKAGES: [&str; 3] = ["fmm3dpy==2.1.0", "ferreus-bbfmm==0.3.0", "numpy"];

pub struct Peers {
    home: PathBuf,
}

impl Peers {
    pub fn install() -> Fallible<Peers> {
        let peers = Peers { home: Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers") };
        if !peers.home.join("bin/python").exists() {
            Figures::of(Command::new("python3").args(["-m", "venv"]).arg(&peers.home))
                .map_err(|error| format!("the peers need python3 with venv: {error}"))?;
        }
        let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
        Figures::of(peers.python().args(install).args(PACKAGES))?;
        Ok(peers)
    }

    fn python(&self) -> Command {
        let mut command = Command::new(self.home.join("bin/python"));
        for variable in ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"] {
            command.env(variable, "1");
        }
        command
    }

    /// Sums on one thread, on the points and strengths that our own cases have.
    pub fn measure(&self, peer: &[&str], spread: Spread, count: usize) -> Fallible<Figures> {
        let rows = spread.points::<3>(count).into_iter().zip(strengths::<f64>(count, 0));
        let reals = rows.flat_map(|([x, y, z], q)| [x, y, z, q]);
        let file = self.home.join("points");
        std::fs::write(&file, reals.flat_map(f64::to_ne_bytes).collect::<Vec<u8>>())?;
        let mut command = self.python();
        command.args(["-c", include_str!("peers.py")]).arg(file).arg(CHECKED.to_string());
        Figures::of(command.args(peer))
    }
}
