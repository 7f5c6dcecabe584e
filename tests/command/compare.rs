//! `fmm compare`.

use crate::support::Folder;

#[test]
fn it_prints_a_table_and_writes_csv_and_plots() {
    let folder = Folder::new();
    let run = folder
        .run("compare --kernel yukawa2d --param k=2 --orders 8,4,8 --out new/results")
        .succeeds();
    assert!(run.stdout.starts_with("Yukawa2d { k: 2.0 }"));
    let words = Vec::from_iter(run.stdout.split_whitespace()).join(" ");
    assert!(words.contains("coefficients compressed 9 17 p^1.1 full 15 45 p^1.9"), "{words}");

    let csv = folder.read("new/results/yukawa2d.csv");
    let rows = Vec::from_iter(csv.lines().map(|row| Vec::from_iter(row.split(','))));
    assert!(rows.iter().all(|row| row.len() == rows[0].len()));
    let starts = Vec::from_iter(rows.iter().map(|row| row[..3].join(" ")));
    assert_eq!(
        starts,
        [
            "method order coefficients",
            "compressed 4 9",
            "compressed 8 17",
            "full 4 15",
            "full 8 45"
        ]
    );
    let error = |row: usize| rows[row][3].parse::<f64>().unwrap();
    assert!(0.0 < error(2) && error(2) < error(1) / 10.0 && error(1) < 1e-2, "{csv}");
    assert!(folder.read("new/results/yukawa2d-growth.csv").contains("\ncompressed,1.08,"));

    for (plot, title) in
        [("accuracy", "difference"), ("operations", "M2L FFT"), ("time", "M2L dense")]
    {
        let svg = folder.read(&format!("new/results/yukawa2d-{plot}.svg"));
        assert!(
            svg.contains(title) && svg.contains("<circle") && svg.trim_end().ends_with("</svg>")
        );
    }
}

#[test]
fn one_order_has_plots_but_no_growth() {
    let folder = Folder::new();
    let run = folder.run("compare --kernel laplace2d --orders 3 --out .").succeeds();
    assert!(!run.stdout.contains("p^"));
    assert!(folder.read("laplace2d-time.svg").contains("<circle"));
}

#[test]
fn bad_orders_and_folders_are_refused() {
    let folder = Folder::new().with("file", "");
    folder.run("compare --kernel laplace2d --orders 4,41").fails(2, "41");
    folder.run("compare --kernel stresslet3d --orders 0").fails(2, "order 0 is out of range");
    folder.run("compare --kernel laplace2d --out file").fails(1, "file: cannot make this a folder");
}
