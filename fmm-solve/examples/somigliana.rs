//! The tractions on an elastic body from its displacements, against a Kelvin field whose source lies
//! outside. The equation is in `bem/somigliana.rs`.
//!
//! `cargo run --release -p fmm-solve --example somigliana [MESH.obj | MESH.vert]`

mod bem;

use std::process::ExitCode;

use bem::mesh::Mesh;
use bem::somigliana::{Tractions, solve};

fn run() -> bem::Outcome<()> {
    let meshes = Mesh::from_arguments()?;
    println!("triangles  iterations  relative L2 error of the tractions");
    for (index, mesh) in meshes.iter().enumerate() {
        let Tractions { found, exact, displacements, iterations, error } = solve(mesh)?;
        println!("{:9}  {iterations:10}  {error:.2e}", mesh.faces.len());
        if index + 1 == meshes.len() {
            let fields =
                [("traction", &found[..]), ("exact", &exact), ("displacement", &displacements)];
            bem::vtk::write("somigliana.vtk", mesh, &fields)?;
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    bem::exit(run())
}
