<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="d"/><station name="b"/><station name="c"/>
<switch name="s" service-rate="10Mbps" service-latency="10us"/>
<link name="as" from="a" to="s" />
<link name="ds" from="d" to="s" />
<link name="sb" from="s" to="b" />
<link name="sc" from="s" to="c" />
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-burst="1000" lb-rate="6Mbps" maximum-packet-size="1000" ><target><path node="s"/><path node="b"/></target></flow>
<flow name="g" source="d" arrival-curve="leaky-bucket" lb-burst="1000" lb-rate="6Mbps" maximum-packet-size="1000" ><target><path node="s"/><path node="c"/></target></flow>

</elements>
