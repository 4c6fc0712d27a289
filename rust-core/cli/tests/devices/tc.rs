use std::process::Command;

use crate::common::Desk;
use crate::{assert_refused, bounds, line, overlaid, toml};

const MAP: &str = "num_tc 3 map 0 0 0 0 0 1 2 2 queues 1@0 1@1 1@2";

fn mqprio(more: &str) -> String {
    format!("tc qdisc add dev swp1 root handle 10 mqprio {MAP} hw 0\n{more}")
}

fn cbs(keys: &str) -> String {
    mqprio(&format!(
        "tc qdisc replace dev swp1 parent 10:3 cbs idleslope 20000 sendslope -980000 hicredit 31 locredit -980 {keys}"
    ))
}

#[test]
fn scripts_read_back_and_what_linux_lacks_is_refused_by_name() {
    let desk = Desk::with_scenario("devices/linux.toml", &[]);
    desk.says("export s.toml --to tc -o tc", 0, &["same bounds"]);
    desk.run("import s.toml --config tc -o o.toml", 0);
    assert_eq!(bounds(&desk, "o.toml"), bounds(&desk, "s.toml"));
    let desk = Desk::with_scenario("devices/every-mechanism.toml", &[]);
    desk.says(
        "export s.toml --to tc -o tc",
        2,
        &["no qdisc for ATS, which is used at ../$(touch x), Up", "no qdisc for FRER", "closed gate"],
    );
    assert!(!desk.path("tc").exists());
    desk.run("export s.toml --to tc -o tc --node up", 0);
}

/// tests/linux loads the scripts in a real kernel. Here a `tc` that only takes its arguments down shows how they are quoted.
#[test]
fn names_stay_text_and_a_script_fails_unless_its_settings_are_shown() {
    let desk = Desk::with_scenario("devices/linux.toml", &[]);
    desk.run("export s.toml --to tc -o tc", 0);
    let script = desk.read("tc/%24%28touch%20x%29.sh");
    let shell = format!("tc() {{ printf '%s\\n' \"$@\" >>arguments; }}\n{script}");
    let output = Command::new("sh").args(["-c", &shell]).current_dir(desk.path("")).output().unwrap();
    assert!(
        !output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("does not have what was set: tc 4 map")
    );
    assert!(desk.read("arguments").contains("dev\na'b;$x\n") && !desk.path("x").exists());
}

#[test]
fn commands_are_read_as_people_write_them() {
    let text = "#!/bin/bash\nIFACE=swp1 # the port\nexport TC=/sbin/tc\n$TC qdisc del dev $IFACE root 2>/dev/null || true\n\
        $ sudo tc qdisc replace dev \"${IFACE}\" parent root handle 100 taprio \\\n  num_tc 3 map 0 0 0 0 0 1 2 2 \\\n queues 1@0 1@1 1@2 \\\n\
        base-time 1700000000000000500 sched-entry S 0x04 100000 sched-entry S 03 0x249f0 flags 0x2; tc qdisc show\nexit 0";
    let scenario = overlaid(&line("", "express = [6]"), "sw.sh", text);
    assert_eq!(scenario["node"][1]["classes"], toml("[0, 0, 0, 0, 0, 1, 2, 2]"));
    let expected = "{ from = 'sw', to = 'b', interface = 'swp1', capacities = [{ queue = 2, frames = 1000 }], base-time = '500ns', gates = [{ for = '100us', open = [2] }, { for = '150us', open = [0, 1] }] }";
    assert_eq!(scenario["port"][1], toml(expected));
}

#[test]
fn the_order_of_the_queues_is_the_devices() {
    let text = "tc qdisc add dev swp1 root handle 6 mqprio num_tc 3 map 2 2 2 2 2 1 0 2 queues 1@0 1@1 2@2 hw 0";
    assert_refused(&line("", ""), "sw.sh", text, "`queue-order`");
    let intel = line("device = 'i210'\nclasses = [0, 0, 0, 0, 0, 0, 0, 0]", "");
    assert_eq!(overlaid(&intel, "sw.sh", text)["node"][1]["classes"], toml("[1, 1, 1, 1, 1, 2, 3, 1]"));
}

#[test]
fn a_slope_in_software_is_what_it_takes_of_the_link() {
    let slope = |desk: &Desk, keys: &str| overlaid(desk, "sw.sh", keys)["port"][1]["idle-slope"][0]["rate"].clone();
    let desk = line("", "");
    assert_eq!(slope(&desk, &cbs("offload 1")), toml("'20Mbps'"));
    assert_eq!(slope(&desk, &cbs("").replace(" cbs ", " stab overhead 28 cbs ")), toml("'20Mbps'"));
    assert_refused(&desk, "sw.sh", &cbs("offload 0"), "stab overhead 28");
    // The kernel counts 972 B of the 1,000 that such a frame takes.
    let fixed = Desk::with_scenario("devices/line.toml", &[("vlan", "min-frame = '980B'\nvlan")]);
    assert_eq!(slope(&fixed, &cbs("offload 0")), toml("'20.576131688Mbps'"));
}

#[test]
fn what_is_not_modelled_is_refused_by_name() {
    let taprio = |keys: &str| format!("tc qdisc add dev swp1 root taprio {MAP} sched-entry S 4 50000 {keys}");
    let police = |keys: &str| {
        format!("tc filter add dev swp0 ingress protocol 802.1Q flower dst_mac 91:e0:f0:00:fe:01 action {keys}")
    };
    for (text, words) in [
        // A best-effort frame earns the queue 30.84 B, and its own costs it 980 B.
        (cbs("offload 1 hicredit 29"), "hicredit of queue 2"),
        (cbs("offload 1 locredit -979"), "locredit of queue 2"),
        (cbs("offload 1 sendslope -80000"), "for a link of 100000 kbit/s"),
        (mqprio("tc qdisc add dev swp1 parent 10:3 fq_codel"), "the qdisc fq_codel"),
        (mqprio("tc qdisc add dev swp1 parent 11:3 pfifo"), "handle of its parent"),
        (mqprio(&mqprio("")), "a qdisc here already"),
        (mqprio("tc class add dev swp1 parent 10: htb"), "`class add`"),
        ("tc qdisc add dev swp1 root netem delay 1ms".into(), "the root qdisc netem"),
        (taprio("flags 0x1 txtime-delay 9"), "txtime-assist"),
        (taprio("clockid CLOCK_MONOTONIC"), "only CLOCK_TAI"),
        (taprio("sched-entry H 4 50000"), "holds or releases"),
        (taprio("flags 2 cycle-time 60000"), "longer than the entries"),
        (taprio("flags 2 max-sdu 0 0 900"), "drops those above 900B"),
        (format!("ssh sw {}", taprio("flags 2")), "elsewhere"),
        (police("gate sched-entry open 1000 -1 -1"), "`action gate`"),
        (police("police rate 20mbit burst 3k"), "conform-exceed"),
        (taprio("flags 2 clockid CLOCK_TAI"), "no `clockid` with"),
        (taprio("clockid CLOCK_TAI").replace(" taprio", " stab overhead 3000 taprio"), "longer than they are"),
        (
            taprio("clockid CLOCK_TAI\ntc qdisc replace dev swp1 parent 1:3 pfifo").replace("root", "root handle 1"),
            "stops its schedule",
        ),
        (mqprio(&mqprio("").replace("add", "replace")), "does only in part"),
        (mqprio("tc qdisc del dev swp1 handle 10:"), "no `root` or `parent`"),
        (mqprio("tc qdisc del dev swp1 root taprio"), "not the one that this names"),
        (cbs("offload 1\ntc qdisc del dev swp1 parent 10:3"), "drops all its frames"),
        (cbs("offload 1\ntc qdisc replace dev swp1 parent 10:2 handle 10 pfifo"), "has this handle"),
        (mqprio("tc qdisc replace dev swp1 parent 10:3 etf delta 5"), "no `clockid`"),
        (mqprio("sh -c 'tc qdisc del dev swp1 root; tc qdisc show'"), "`sh` may run tc"),
        (mqprio("ip netns exec a tc qdisc del dev swp1 root"), "elsewhere"),
        (
            cbs("offload 1\ntc qdisc add dev swp1 parent 20:1 pfifo\ntc qdisc replace dev swp1 parent 20: netem")
                .replace(" cbs ", " handle 20 cbs "),
            "the qdisc netem",
        ),
        (mqprio("printf -v S 5"), "in another way"),
        (mqprio("X=a*b tc qdisc del dev swp1 root"), "must stand alone"),
        (mqprio("sudo S=500"), "in another way"),
        (mqprio("readonly S=50"), "`readonly`"),
        (mqprio("$ tc qdisc add dev swp1 parent 10:3 etf clockid CLOCK_TAI \\\n> deadline_mode"), "a prompt"),
        (mqprio("$ date\n# tc qdisc del dev swp1 root"), "a prompt"),
        (mqprio("tc qdisc add dev swp1 parent 10:3 pfifo &&"), "nothing follows"),
        (mqprio("tc qdisc add dev swp1 parent 10:3 etf clockid CLOCK_TAI \\\n  > deadline_mode"), "a prompt"),
        (mqprio("  $ date\n  # sudo tc -s q del dev swp1 root"), "a prompt"),
        (mqprio("tc qdisc del dev swp1\u{a0} root"), "no-break space"),
        (mqprio("tc qdisc add dev swp1 parent 10:3 etf clockid CLOCK_TAI late"), "`late` of etf"),
        (mqprio("tc qdisc add dev swp1 parent 10:3 pfifo limit 9 limit 1"), "`limit` of pfifo"),
        (mqprio("date;;"), "no command comes before"),
        (mqprio("date >"), "names no file"),
        (mqprio("echo a\u{a0}#b; ./more.sh"), "`./more.sh` may"),
        (mqprio("ip netns e x tc qdisc del dev swp1 root"), "elsewhere"),
        (mqprio("tc qdisc add dev swp1 parent 10:3 prio bands 2"), "the qdisc prio"),
        (mqprio("ip link set swp1 netns x"), "elsewhere"),
        (mqprio("ip net e x ./more.sh"), "elsewhere"),
        (mqprio("ip --batch more"), "elsewhere"),
        ("Some prose.".into(), "no settings that can be read"),
    ] {
        assert_refused(&line("", ""), "sw.sh", &text, words);
    }
}

#[test]
fn a_script_is_refused_unless_each_command_runs_once_as_it_is_written() {
    assert_refused(&line("", ""), "sw.sh", &mqprio("exit 0\ntc qdisc del dev swp1 root"), "follows an `exit`");
    for text in [
        cbs("idleslope $(date +%s)"),
        format!("for i in 1 2; do {}; done", mqprio("")),
        format!("ip link show eth9 && exit 0\n{}", mqprio("")),
        format!("ip link show eth9 && {}", mqprio("")),
        format!("(echo done; exit 0)\n{}", mqprio("")),
        format!("fast() ( {} )", mqprio("")),
        format!("S=50; (S=1000)\n{}", cbs("idleslope $S")),
        mqprio("TC=$(which tc); $TC qdisc rep dev swp1 root pfifo"),
        mqprio("echo 'tc qdisc del dev swp1 root' | sh"),
        mqprio("out=$(tc qdisc del dev swp1 root)"),
        mqprio("TC=/sbin/tc; out=$($TC qdisc del dev swp1 root 2>&1)"),
        mqprio("out=${out:-$(./slow.sh)}"),
        mqprio("run() { tc \"$@\"; }"),
        mqprio("if true; then ./slow.sh; fi"),
        format!("exec sleep 0\n{}", mqprio("")),
        format!("I=500\ndeclare I=50\n{}", mqprio("")),
        mqprio(": $((S=S/10))"),
        mqprio(": ${S:=5}"),
        mqprio(": ${A[S++]}"),
        mqprio("printf $1 S 0"),
        mqprio("TC=tc; if true; then $TC qdisc replace dev swp1 parent 10:3 netem; fi"),
        mqprio("$TC qdisc show"),
        mqprio("ip $1 sh more.sh"),
        mqprio("run() { $*; }; run tc qdisc del dev swp1 root"),
        mqprio("if [ -n \"$DRY_RUN\" ]; then tc() { echo \"$*\"; }; fi"),
        mqprio("( case x in x) echo;; esac; tc qdisc del dev swp1 root )"),
        mqprio("return 2>/dev/null\ntc qdisc del dev swp1 root"),
        mqprio("echo | exit 0\ntc qdisc del dev swp1 root"),
        mqprio("y=$((tc qdisc del dev swp1 root) 2>&1)"),
        mqprio("RUN=echo; reset() { $RUN tc qdisc del dev swp1 root; }"),
        mqprio("[ -z x ] && return 0"),
        mqprio("case a in\ndone) echo;;\nesac"),
        mqprio("tc ( ) { echo; }"),
        mqprio("set -n"),
        mqprio(". ./site.conf"),
        mqprio("tc qdisc del dev swp1 root &"),
        mqprio("tc qdisc show || tc qdisc del dev swp1 root"),
    ] {
        assert_refused(&line("", ""), "sw.sh", &text, "only a shell can work out");
    }
}

#[test]
fn a_policer_has_the_kernels_units_and_its_idea_of_a_frames_length() {
    let text = "tc filter add dev swp0 ingress protocol 802.1Q flower vlan_id 5 vlan_prio 6 action police rate 125mbps burst 2k conform-exceed drop";
    let meter = &overlaid(&line("", ""), "sw.sh", text)["meter"][0];
    // 2,048 B last 16.384 us, of which tc keeps 16.
    assert_eq!(
        [&meter["rate"], &meter["burst"], &meter["overhead"]],
        [&toml("'1Gbps'"), &toml("'2000B'"), &toml("'-22B'")]
    );
}

#[test]
fn what_tc_shows_is_read_like_its_commands() {
    let shown = r#"[{"kind":"noqueue","handle":"0:","dev":"lo","root":true,"refcnt":2,"options":{}},
        {"kind":"pfifo","handle":"303:","dev":"swp1","parent":"203:1","options":{"limit":40}},
        {"kind":"mqprio","handle":"100:","dev":"swp1","root":true,"options":{"tc":3,"map":[0,0,0,0,0,1,2,2,0,0,0,0,0,0,0,0],"queues":[[0,0],[1,1],[2,2]]}},
        {"kind":"fq_codel","handle":"0:","dev":"swp1","parent":"100:1","options":{"limit":10240,"ecn":true}},
        {"kind":"cbs","handle":"203:","dev":"swp1","parent":"100:3","options":{"hicredit":31,"locredit":-980,"sendslope":-980000,"idleslope":20000,"offload":0},"stab":{"overhead":28}}]"#;
    let desk = line("", "");
    let port = &overlaid(&desk, "sw.json", shown)["port"][1];
    assert_eq!(
        [&port["idle-slope"], &port["capacities"]],
        [&toml("[{ queue = 2, rate = '20Mbps' }]"), &toml("[{ queue = 2, frames = 40 }]")]
    );
    assert_refused(
        &desk,
        "sw.json",
        &shown.replace("\"100:1\"", "\"203:1\"").replace(
            "\"parent\":\"203:1\",\"options\":{\"limit\":40",
            "\"parent\":\"100:1\",\"options\":{\"limit\":40",
        ),
        "fq_codel",
    );
    assert_refused(&desk, "sw.json", &shown.replace("\"100:3\"", "\"100:2\""), "no qdisc, so it drops");
    assert_refused(&desk, "sw.json", &shown[..shown.len() - 9], "no output of tc");
}

#[test]
fn what_the_kernel_does_by_default_counts_or_is_told() {
    let desk = line("", "");
    let again = cbs("offload 1").replace(
        "tc qdisc replace",
        "tc qdisc del dev swp1 parent 10:2\ntc qdisc del dev swp1 parent 10:3\ntc qdisc add",
    );
    assert!(overlaid(&desk, "sw.sh", &again)["port"][1].get("idle-slope").is_some());
    assert_eq!(
        overlaid(&desk, "sw.sh", &cbs("offload 1"))["port"][1]["capacities"],
        toml("[{ queue = 2, frames = 1000 }]")
    );
    overlaid(&desk, "sw.sh", &format!("set -euo pipefail\n{}", mqprio("")));
    assert!(["fq_codel", "taken to succeed"].iter().all(|it| desk.read("o.toml").contains(it)));
    overlaid(
        &desk,
        "sw.sh",
        &format!("tc qdisc add dev swp1 root taprio {MAP} {}flags 2", "sched-entry S 4 50000 ".repeat(32)),
    );
    assert!(desk.read("o.toml").contains("would cut the list"));
}

#[test]
fn gates_in_software_say_when_they_need_a_recent_kernel() {
    for (first, second, needs_it) in [("6", "0", false), ("0, 6", "1", true), ("6", "6, 7", true)] {
        let gates = format!(
            "gates = [{{ for = '100us', open = [{first}] }}, {{ for = '50us', open = [{second}] }}, {{ for = '100us', open = [] }}]"
        );
        let desk = line("queue-order = 'highest-first'", &gates);
        assert_eq!(desk.run("export s.toml --to tc -o tc", 0).contains("Linux 6.3"), needs_it, "{gates}");
        assert_eq!(desk.run("import s.toml --config tc -o o.toml", 0).contains("Linux 6.3"), needs_it);
        assert_eq!(desk.read("tc/sw.sh").contains("warn_if_old\n"), needs_it);
    }
}

#[test]
fn etf_keeps_out_of_gptps_queue() {
    for (queue, has_etf) in [(0, true), (6, false)] {
        let desk = Desk::with_scenario("devices/line.toml", &[("vlan", "phase = '1us'\nvlan")]);
        desk.write(
            "s.toml",
            format!(
                "{}[[port]]\nfrom = 'a'\nto = 'sw'\ngptp-queue = {queue}\n[gptp]\ngrandmaster = 'sw'",
                desk.read("s.toml")
            ),
        );
        desk.run("export s.toml --to tc -o tc", 0);
        assert_eq!(desk.read("tc/a.sh").contains(" etf "), has_etf);
    }
}

#[test]
fn lines_that_set_nothing_are_no_obstacle() {
    let idle = "TC=/sbin/tc; x=1\necho \"it's $x\" >&2; $TC qdisc show &>/dev/null || exit 1\n\
        ip link set dev netns up; ip link add link swp1 name b type vlan id $x; /opt/ptp4l -i swp1 &";
    let idle_queue = "tc qdisc add dev swp1 parent 10:1 handle 5 ets bands 2\ntc qdisc add dev swp1 parent 5:1 pfifo\ntc qdisc add dev swp1 parent 5:2 prio";
    let again = "tc qdisc add dev swp1 parent 10:3 handle 20 pfifo\ntc qdisc del dev swp1 parent 10:3 handle 20\ntc qdisc add dev swp1 parent 10:3 handle 20 pfifo limit 7";
    let port = &overlaid(&line("", ""), "sw.sh", &format!("{idle}\n{}\n{idle_queue}", mqprio(again)))["port"][1];
    assert_eq!(port["capacities"], toml("[{ queue = 2, frames = 7 }]"));
}
