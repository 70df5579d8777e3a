<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>One of nearly everything</label>
  <define-initiating-event name="Storm"><parameter name="storms"/></define-initiating-event>
  <define-initiating-event name="Flood"><gate name="Dyke.Breach"/></define-initiating-event>
  <define-initiating-event name="Aftermath" event-tree="Repair"><consequence name="Wet"/></define-initiating-event>
  <define-initiating-event-group name="Weather" event-tree="Response">
    <initiating-event name="Storm"/><initiating-event name="Flood"/>
  </define-initiating-event-group>
  <define-consequence name="Wet"><initiating-event name="Flood"/><sequence name="Soaked"/></define-consequence>
  <define-consequence name="Lost"><initiating-event name="Storm"/><sequence name="Ruined"/></define-consequence>
  <define-consequence-group name="Harm"><consequence name="Wet"/><consequence name="Lost"/></define-consequence-group>
  <define-rule name="Darken">
    <if>
      <test-initiating-event name="Storm"/>
      <set-house-event name="dark"><constant value="true"/></set-house-event>
      <block><set-parameter name="rate" direction="both"><float value="2e-5"/></set-parameter></block>
    </if>
  </define-rule>
  <define-event-tree name="Response">
    <define-functional-event name="Pumping"/>
    <define-functional-event name="Luck"/>
    <define-sequence name="Dry"><attributes><attribute name="end-state" value="Fine"/></attributes></define-sequence>
    <define-sequence name="Soaked"/>
    <define-sequence name="Linked"><event-tree name="Repair"/></define-sequence>
    <define-branch name="Chance">
      <fork functional-event="Luck">
        <path state="good"><collect-expression><float value="0.75"/></collect-expression><sequence name="Soaked"/></path>
        <path state="bad">
          <collect-expression>
            <ite><test-functional-event name="Pumping" state="fails"/><float value="0.25"/><int value="0"/></ite>
          </collect-expression>
          <set-gate name="Crew"><not><gate name="Crew"/></not></set-gate>
          <set-basic-event name="spares"><float value="0.5"/></set-basic-event>
          <sequence name="Linked"/>
        </path>
      </fork>
    </define-branch>
    <initial-state>
      <rule name="Darken"/>
      <fork functional-event="Pumping">
        <path state="works"><collect-formula><not><gate name="Pumps"/></not></collect-formula><sequence name="Dry"/></path>
        <path state="fails"><collect-formula><gate name="Pumps"/></collect-formula><branch name="Chance"/></path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="Repair">
    <define-functional-event name="Mending"/>
    <define-sequence name="Mended"/>
    <define-sequence name="Ruined"/>
    <initial-state>
      <fork functional-event="Mending">
        <path state="yes"><collect-formula><not><gate name="Crew"/></not></collect-formula><sequence name="Mended"/></path>
        <path state="no"><collect-formula><gate name="Crew"/></collect-formula><sequence name="Ruined"/></path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-alignment name="Year">
    <define-phase name="Summer" time-fraction="0.6"/>
    <define-phase name="Winter" time-fraction="0.4">
      <set-house-event name="dark"><constant value="true"/></set-house-event>
    </define-phase>
  </define-alignment>
  <define-substitution name="OneAtATime" type="delete-terms">
    <hypothesis><and><basic-event name="leave"/><basic-event name="illness"/></and></hypothesis>
    <target><constant value="false"/></target>
  </define-substitution>
  <define-fault-tree name="Dyke">
    <attributes><attribute name="owner" value="water board" type="text"/></attributes>
    <define-gate name="Breach" role="private"><xor><event name="Bank.slip"/><basic-event name="leave"/></xor></define-gate>
    <define-component name="Bank" role="private">
      <define-basic-event name="slip">
        <histogram><int value="0"/><bin><int value="1"/><float value="0.1"/></bin><bin><int value="4"/><float value="0.3"/></bin></histogram>
      </define-basic-event>
    </define-component>
  </define-fault-tree>
  <define-fault-tree name="Station">
    <define-gate name="Pumps">
      <label>Pumpe ausgefallen, pompe arrêtée</label>
      <or>
        <atleast min="2"><basic-event name="p1"/><basic-event name="p2"/><basic-event name="p3"/></atleast>
        <and><house-event name="dark"/><basic-event name="génératrice"/></and>
      </or>
    </define-gate>
    <define-gate name="Crew">
      <cardinality min="1" max="2"><basic-event name="leave"/><basic-event name="illness"/><basic-event name="spares"/></cardinality>
    </define-gate>
    <define-CCF-group name="PumpGroup" model="MGL">
      <members><basic-event name="p1"/><basic-event name="p2"/><basic-event name="p3"/></members>
      <distribution><exponential><parameter name="rate"/><system-mission-time/></exponential></distribution>
      <factors><factor level="2"><float value="0.1"/></factor><factor level="3"><beta-deviate><int value="1"/><int value="3"/></beta-deviate></factor></factors>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-house-event name="dark"/>
    <define-parameter name="storms" unit="years-1"><gamma-deviate><int value="3"/><float value="0.5"/></gamma-deviate></define-parameter>
    <define-parameter name="rate"><lognormal-deviate><float value="1e-5"/><int value="3"/><float value="0.95"/></lognormal-deviate></define-parameter>
    <define-basic-event name="génératrice">
      <periodic-test><float value="1e-4"/><float value="0.1"/><int value="700"/><int value="100"/><system-mission-time/></periodic-test>
    </define-basic-event>
    <define-basic-event name="leave"><switch><case><bool value="false"/><pi/></case><float value="0.2"/></switch></define-basic-event>
    <define-basic-event name="illness"><Weibull><float value="3e4"/><int value="2"/><int value="0"/><system-mission-time/></Weibull></define-basic-event>
    <define-basic-event name="spares"><GLM><float value="0.01"/><float value="1e-3"/><float value="0.02"/><system-mission-time/></GLM></define-basic-event>
  </model-data>
</opsa-mef>
