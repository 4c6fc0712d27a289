//! Random rings with periodic flows, and with what bridges and clocks can make hard for a schedule.

use std::fmt::Write;

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use skewline_core::network::Network;
use skewline_formats::scenario::Scenario;

pub(crate) fn network(seed: u64) -> Network {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (bridges, flows) = (random.random_range(3..7), random.random_range(4..24));
    let mut one_of = |words: &[&'static str]| *words.choose(&mut random).unwrap();
    let mut text = format!(
        "format = 1\n[clocks]\nsync = '{}'\ntick = '{}'\n[regulators]\nkind = '{}'\n[ethernet]\nbest-effort-frame = '{}'\n",
        one_of(&["100ns", "1us", "3us"]),
        one_of(&["0ns", "8ns"]),
        one_of(&["none", "none", "interleaved", "per-flow"]),
        one_of(&["0B", "1522B"]),
    );
    for node in 0..bridges {
        let latency = one_of(&["", "latency = '2us'", "latency = '3us'\nmin-latency = '1us'"]);
        let cutting = one_of(&["", "", "cut-through = '18B'", "cut-through = '18B'\nalways-cuts-through = true"]);
        let limit = one_of(&["", "", "", "gate-entries = 8", "gate-windows = 2", "gate-step = '500ns'", "queues = 4"]);
        let talker = one_of(&["", "", "", "mechanisms = []"]);
        writeln!(text, "[[node]]\nname = 'b{node}'\n{latency}\n{cutting}\n{limit}").unwrap();
        writeln!(text, "[[node]]\nname = 's{node}'\n{talker}").unwrap();
        for other in [format!("s{node}"), format!("b{}", (node + 1) % bridges)] {
            let line = one_of(&["", "delay = '150ns'", "tolerance = '100ppm'"]);
            writeln!(text, "[[link]]\nbetween = ['b{node}', '{other}']\nrate = '1Gbps'\n{line}").unwrap();
        }
    }
    for flow in 0..flows {
        let ends = rand::seq::index::sample(&mut random, bridges, 3).into_vec();
        let mut one_of = |words: &[&'static str]| *words.choose(&mut random).unwrap();
        let to = match one_of(&["one", "one", "one", "several", "replicated"]) {
            "one" => format!("'s{}'", ends[1]),
            "several" => format!("['s{}', 's{}']", ends[1], ends[2]),
            _ => format!("'s{}'\nredundancy = 2", ends[1]),
        };
        let size = one_of(&["'100B'", "'400B'", "'400B'\nmin-frame = '400B'", "'1200B'", "'200B'\nframes = 3"]);
        let period = one_of(&["500us", "1ms", "2ms", "750us"]);
        let limit = one_of(&["deadline = '300us'", "deadline = '1ms'", "deadline = '400us'\nmax-jitter = '100us'"]);
        writeln!(text, "[[flow]]\nname = 'f{flow}'\nfrom = 's{}'\nto = {to}\nframe = {size}", ends[0]).unwrap();
        writeln!(text, "period = '{period}'\n{limit}").unwrap();
    }
    if random.random_bool(0.4) {
        text += "[[flow]]\nname = 'video'\nfrom = 's0'\nto = 's1'\nframe = '1000B'\nrate = '20Mbps'\nburst = '4kB'\n";
        text += "priority = 1\nfixed = true\ndeadline = '20ms'\n";
    }
    Scenario::from_text("drawn.toml".as_ref(), text).network().unwrap()
}
