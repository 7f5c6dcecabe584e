//! The drag on a body in Stokes flow, against 6π μ a U. The equation is in `bem/drag.rs`.
//!
//! `cargo run --release -p fmm-solve --example stokes_drag [MESH.obj | MESH.vert]`

mod bem;

use std::process::ExitCode;

use bem::mesh::Mesh;

fn run() -> bem::Outcome<()> {
    let meshes = Mesh::from_arguments()?;
    println!("triangles  iterations       drag  6 pi mu a U  relative difference");
    for (index, mesh) in meshes.iter().enumerate() {
        let bem::drag::Drag { tractions, iterations, force, on_sphere } = bem::drag::solve(mesh)?;
        let (count, difference) = (mesh.faces.len(), (force / on_sphere - 1.0).abs());
        println!("{count:9}  {iterations:10}  {force:9.4}  {on_sphere:11.4}  {difference:.2e}");
        if index + 1 == meshes.len() {
            bem::vtk::write("stokes_drag.vtk", mesh, &[("traction", &tractions)])?;
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    bem::exit(run())
}
