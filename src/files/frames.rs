//! Picks among the frames of a molecule's file.

use super::error::{Problem, count};
use super::hints::{Frame, Hints};
use super::lines::Line;

/// The atoms of the frames that the user wants. No frame is empty, and there is at least one.
pub(super) fn pick<'a>(
    mut frames: Vec<Vec<Line<'a>>>,
    hints: &Hints,
    remarks: &mut Vec<String>,
) -> Result<Vec<Line<'a>>, Problem> {
    let total = frames.len();
    match hints.frame {
        // The flag may be meant for the other file.
        _ if total == 1 => Ok(frames.swap_remove(0)),
        None => Err(Problem::at(
            frames[1][0].number,
            format!(
                "a second frame starts here, of {total}; pick one with --frame N, or join them with --frame all"
            ),
        )),
        Some(Frame::One(number)) if number > total => Err(Problem::new(format!(
            "--frame is {number}, but the file has {}",
            count(total, "frame")
        ))),
        Some(Frame::One(number)) => {
            remarks.push(format!("took frame {number} of {total}"));
            Ok(frames.swap_remove(number - 1))
        }
        Some(Frame::All) => {
            remarks.push(format!("joined {total} frames"));
            Ok(frames.concat())
        }
    }
}
