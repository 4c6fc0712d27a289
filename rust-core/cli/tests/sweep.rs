mod common;

use common::Desk;

const SWEEP: &str =
    "sweep s.toml --for 10s --seeds 2 --set regulators.method=none,cascade --set node.sw1.clock.drift=-50ppm,50ppm";

fn desk() -> Desk {
    Desk::with_case("drift-none", &[("\"100ppm\" }", "\"100ppm\", jitter = \"2ns\" }")])
}

#[test]
fn the_result_depends_on_neither_workers_nor_shards() {
    let desk = desk();
    desk.run(&format!("{SWEEP} -o one.csv --jobs 1"), 0);
    desk.run(&format!("{SWEEP} -o five.csv --jobs 5"), 0);
    for shard in [3, 1] {
        desk.run(&format!("{SWEEP} -o shards.csv --shard {shard}/3"), 0);
    }
    desk.says("sweep --merge -o shards.csv", 2, &["3 of 8 runs", "2/3"]);
    desk.run(&format!("{SWEEP} -o shards.csv --shard 2/3"), 0);
    desk.run("sweep --merge -o shards.csv", 0);
    assert_eq!([desk.read("five.csv"), desk.read("shards.csv")], [(); 2].map(|()| desk.read("one.csv")));

    let table = desk.read("one.csv");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((rows.len(), &rows[3][..4], rows[0][10]), (9, &["2", "0", "none", "50ppm"][..], "max_delay_s"));
    let delay = |row: usize| rows[row][10].parse::<f64>().unwrap();
    // 150 ppm against 50 ppm, for ten seconds; and the seed moves the jitter.
    assert!((delay(1) - delay(3) - 1e-3).abs() < 2e-6 && delay(1) != delay(2));
}

#[test]
fn an_unfinished_sweep_resumes_and_a_different_one_is_refused() {
    let desk = desk();
    desk.run(&format!("{SWEEP} -o out.csv --shard 1/2"), 0);
    desk.says(&format!("{SWEEP} -o out.csv --buffer 9"), 2, &["different sweep"]);
    desk.says(&format!("{SWEEP} -o out.csv"), 0, &["resuming: 4 of 8"]);
    assert!(!desk.path("out.csv.parts").exists());
}

#[test]
fn a_bad_value_stops_the_sweep_before_it_starts() {
    let desk = desk();
    desk.says("sweep s.toml -o out.csv --set flow.f.rate=1Mbps,0bps", 2, &["0bps", "flow[0].rate"]);
    desk.says("sweep s.toml -o out.csv --set node.nobody.latency=1us", 2, &["no such node"]);
    assert!(!desk.path("out.csv.parts").exists());
}

#[test]
fn the_batch_script_runs_its_shard_whatever_the_file_names() {
    let desk = desk();
    let output = "it's $(a b).csv";
    desk.write("job.sh", desk.command(&format!("{SWEEP} --slurm 2 -o")).arg(output).output().unwrap().stdout);
    assert!(desk.read("job.sh").contains("#SBATCH --array=1-2\n"));
    for task in ["1", "2"] {
        assert!(
            std::process::Command::new("sh")
                .arg(desk.path("job.sh"))
                .env("SLURM_ARRAY_TASK_ID", task)
                .status()
                .unwrap()
                .success()
        );
    }
    assert!(desk.command("sweep --merge -o").arg(output).status().unwrap().success());
    assert_eq!(desk.read(output).lines().count(), 9);
}

#[test]
fn an_array_past_slurm_s_usual_limit_gets_a_note() {
    let desk = Desk::with_case("drift-none", &[]);
    let has_note = |shards| desk.run(&format!("sweep s.toml -o a.csv --slurm {shards}"), 0).contains("MaxArraySize");
    assert_eq!([1_000, 1_001].map(has_note), [false, true]);
}
