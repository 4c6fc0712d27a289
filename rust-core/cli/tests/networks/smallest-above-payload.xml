<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" />
<flow name="f" source="a" period="1" max-payload="100" minimum-packet-size="1000B" overhead="0"><target><path node="b"/></target></flow>

</elements>
