<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" bw="10" tx-time="5" gcl="0101" cbs="true" tas="on" loss="0.1" wrr="3"/>
<flow name="f" source="a" period="1" max-payload="100" overhead="0" count="10" instances="4" copies="2"><target><path node="b"/></target></flow>

</elements>
