//! tsnkit's tables, whose units only its manual gives.

/// Its headers, each with one that says what it means.
const LINKS: (&str, &str) = ("link,q_num,rate,t_proc,t_prop", "link,q_num,rate (Gbps),t_proc (ns),t_prop (ns)");
const STREAMS: (&str, &str) =
    ("src,dst,size,period,deadline,jitter", "src,dst,size,period (ns),deadline (ns),jitter limit (ns)");

/// If the two `texts` have exactly its headers.
pub(super) fn with_units(texts: [&str; 2]) -> Option<[String; 2]> {
    let rewrite = |text: &str, starts: &[&str], (bare, full): (&str, &str)| {
        let start = text.lines().next()?.strip_suffix(bare)?;
        starts.contains(&start).then(|| text.replacen(bare, full, 1))
    };
    let links = |text: &str| rewrite(text, &[""], LINKS);
    let streams = |text: &str| rewrite(text, &["stream,", "id,"], STREAMS);
    let [first, second] = texts;
    streams(first).zip(links(second)).or_else(|| links(first).zip(streams(second))).map(Into::into)
}
