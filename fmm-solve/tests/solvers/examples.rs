//! The examples' errors fall at their rates, and their mesh readers agree.

#[path = "../../examples/bem/mod.rs"]
mod bem;
#[allow(dead_code)]
#[path = "../../examples/rbf_interpolation.rs"]
mod rbf;

use std::fs;
use std::path::{Path, PathBuf};

use bem::mesh::Mesh;

#[test]
fn drag_converges_with_the_square_of_the_spacing() {
    let errors = [2, 3, 4].map(|level| {
        let drag = bem::drag::solve(&Mesh::sphere(level)).unwrap();
        (drag.force / drag.on_sphere - 1.0).abs()
    });
    assert!(
        errors.windows(2).all(|pair| pair[1] < pair[0] / 3.5) && errors[2] < 0.01,
        "{errors:?}"
    );
}

#[test]
fn tractions_converge_with_the_spacing() {
    let errors = [2, 3, 4].map(|level| bem::somigliana::solve(&Mesh::sphere(level)).unwrap().error);
    assert!(
        errors.windows(2).all(|pair| pair[1] < pair[0] / 1.9) && errors[2] < 0.02,
        "{errors:?}"
    );
}

#[test]
fn the_interpolant_converges_with_the_fifth_power_of_the_spacing() {
    let errors = [500, 2000].map(|count| rbf::interpolate(count).unwrap().1);
    assert!(errors[1] < errors[0] / 28.0 && errors[1] < 1e-5, "{errors:?}");
}

#[test]
#[ignore = "reads FMM_TEST_DATA"]
fn tractions_on_lysozyme() {
    let folder = PathBuf::from(std::env::var_os("FMM_TEST_DATA").expect("FMM_TEST_DATA is set"));
    let mesh = Mesh::read(&folder.join("Lys1.vert")).unwrap();
    assert_eq!(mesh.faces.len(), 14_398);
    let error = bem::somigliana::solve(&mesh).unwrap().error;
    assert!(error < 0.02, "{error}");
}

#[test]
fn mesh_files() {
    let read = |name: &str, text: &str| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::write(&path, text).unwrap();
        Mesh::read(&path).map(|mesh| (mesh.vertices, mesh.faces)).map_err(|error| error.to_string())
    };
    let vertices = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1 # apex\nvn 0 0 1\n";
    let sides = "f 1/1 2/1 5/1\nf 2//1 3//1 -1//1\nf 3 4 5\nf 4 1 5\n";
    let pyramid = read("pyramid.obj", &format!("{vertices}f 1 4 3 2\n{sides}")).unwrap();
    assert_eq!(pyramid.1, [[0, 3, 2], [0, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]);

    // Inside out, with MSMS's header.
    let faces = "# faces\n6 1 1.00 1.50\n3 4 1 1 1\n2 3 1 1 1\n5 2 1\n5 3 2\n5 4 3\n5 1 4\n";
    fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join("pyramid.face"), faces).unwrap();
    assert_eq!(
        read("pyramid.vert", "5 1 1.00 1.50\n0.0 0 0\n1 0 0\n1 1 0\n0 1 0\n0 0 1\n"),
        Ok(pyramid)
    );

    assert!(read("open.obj", &format!("{vertices}{sides}")).unwrap_err().contains("not closed"));
    assert!(
        read("index.obj", &format!("{vertices}f 1 2 6")).unwrap_err().contains(":7: a face needs")
    );
    assert!(read("empty.obj", "").unwrap_err().contains("no triangles"));
}

#[test]
fn damaged_meshes_never_panic() {
    const WORDS: [&str; 12] =
        ["v", "f", "0", "1", "-1", "-9", "4/4", "1e308", "nan", "9223372036854775807", "\n", "#"];
    let tetrahedron =
        "v 0 0 0 \n v 1 0 0 \n v 0 1 0 \n v 0 0 1 \n f 1 3 2 \n f 1 2 4 \n f 2 3 4 \n f 3 1 4";
    let (mut random, mut read) = (fmm_engine::random::Random::new(1), 0);
    let mut below = |end: usize| (random.unit() * end as f64) as usize;
    let path = |extension: &str| {
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("damaged").with_extension(extension)
    };
    for _ in 0..1000 {
        let mut words = Vec::from_iter(tetrahedron.split(' '));
        for _ in 0..below(4) {
            let at = below(words.len());
            words.splice(at..at + below(2), [WORDS[below(WORDS.len())]]);
        }
        let text = words.join(" ");
        let only = |kind: &str| {
            Vec::from_iter(text.lines().filter_map(|line| line.trim().strip_prefix(kind)))
                .join("\n")
        };
        for (extension, text) in [("vert", only("v")), ("face", only("f")), ("obj", text.clone())] {
            fs::write(path(extension), text).unwrap();
        }
        for mesh in ["obj", "vert"].into_iter().flat_map(|extension| Mesh::read(&path(extension))) {
            assert!(mesh.triangles().iter().all(|triangle| triangle.area().is_normal()), "{text}");
            read += 1;
        }
    }
    assert!(read > 300 && read < 1900, "{read} were read");
}
