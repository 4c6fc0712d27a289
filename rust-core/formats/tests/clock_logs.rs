use proptest::prelude::*;
use skewline_core::{Duration, TrueTime};
use skewline_formats::FileError;
use skewline_formats::clock_log::{self, Log, Options};

fn read(bytes: impl AsRef<[u8]>) -> Result<Log, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    clock_log::read(file.path(), &Options::default())
}

#[test]
fn tables_as_spreadsheets_save_them_read_alike() {
    let time = |text: &str| text.parse::<Duration>().unwrap();
    let expected = [(TrueTime::at(time("0.5s")), time("1.5us")), (TrueTime::at(time("1s")), time("-2us"))];
    for table in [
        "0.5,1.5e-6\n1,-2e-6",
        "\u{feff}time,error\r\n0.5,0.0000015\r\n\r\n1,-0.000002\r\n,\r\n",
        "Run 7, 21 December\n\nZeit [ms];Fehler [µs]\n500;1,5\n1000;-2\n",
        "time (s)\terror (ns)\n0,5\t1500\n1,0\t−2000\n",
        "\"time\",\"error_us\"\n\"0,5\",\"1,5\"\n\"1\",\"-2\"\n",
        "# time offsetNs\n0.5   1500\n  1  -2000\n",
        "offset (us),temperature,timestamp\n1.5,21,0.5\n-2,22,1\n",
        "time,error\nms,[ns]\n500,1500\n1000,-2000\n",
        "time,error (ns)\nms,-\n500,1500\n1000,-2000\n",
        "timems,offsetns\n500,1500\n1000,-2000\n",
        "500ms,1.5us\n1s,-2us\n",
        "time,error (ns)\n0.5,1.5e3\n1,-2000\n",
    ] {
        let log = read(table).unwrap();
        assert_eq!((log.clocks.len(), log.clocks[0].samples.as_slice()), (1, &expected[..]), "{table}");
    }
}

#[test]
fn a_doubtful_table_is_refused_at_its_line() {
    for (table, line, words) in [
        ("time,error\n0,0\n1,oops\n", 3, "`oops` is no time"),
        ("time,error\n0,0\n2,0\n1,0\n", 4, "goes back"),
        ("time,error\n0,0\n1,5,2,5\n", 3, "decimal marks"),
        ("time;error\n0.5;0\n1.5;1,500\n", 3, "ambiguous"),
        ("time,error (furlongs)\n0,0\n1,0\n", 2, "unknown unit"),
        ("time,error\n0,0\n1,1e30\n", 3, "within"),
        ("time,error (ns)\nNaN,5\n1,0\n2,0\n", 3, "row above"),
        ("time,error (ns)\nn/a,n/a\n1,0\n2,0\n", 3, "row above"),
        ("time,error\n0,0\n#DIV/0!,1\n2,0\n", 3, "is no time"),
        ("time,error\n0,oops\n1,0\n2,0\n", 3, "row above"),
    ] {
        let error = read(table).unwrap_err();
        assert!(error.line() == Some(line) && error.to_string().contains(words), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_is_refused_or_gives_ordered_samples(
        text in r#"(([0-9]|[0-9]{30}|e-?[0-9]{1,5}|[-.,;\t" \[\]()µ#]|time|error|ptp4l\[1.5\]: |master offset | s2 ){0,9}\n){1,6}"#,
    ) {
        for clock in read(text).map(|log| log.clocks).unwrap_or_default() {
            prop_assert!(clock.samples.len() >= 2 && clock.samples.is_sorted_by_key(|sample| sample.0));
        }
    }
}
