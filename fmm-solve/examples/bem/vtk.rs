//! Legacy VTK files, which ParaView opens.

use std::fmt::Write;

use super::mesh::Mesh;
use super::{Outcome, Vector};

/// Writes a mesh with some named vectors on each triangle.
pub fn write(path: &str, mesh: &Mesh, fields: &[(&str, &[Vector])]) -> Outcome<()> {
    let (mut text, faces) = (String::new(), mesh.faces.len());
    writeln!(text, "# vtk DataFile Version 3.0\n{path}\nASCII\nDATASET POLYDATA")?;
    writeln!(text, "POINTS {} double", mesh.vertices.len())?;
    mesh.vertices.iter().try_for_each(|[x, y, z]| writeln!(text, "{x:e} {y:e} {z:e}"))?;
    writeln!(text, "POLYGONS {faces} {}", 4 * faces)?;
    mesh.faces.iter().try_for_each(|[a, b, c]| writeln!(text, "3 {a} {b} {c}"))?;
    writeln!(text, "CELL_DATA {faces}")?;
    for (name, values) in fields {
        writeln!(text, "VECTORS {name} double")?;
        values.iter().try_for_each(|[x, y, z]| writeln!(text, "{x:e} {y:e} {z:e}"))?;
    }
    std::fs::write(path, text).map_err(|error| format!("{path}: {error}"))?;
    println!("wrote {path}");
    Ok(())
}
