<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>A small pressurised-water plant with two safety trains. Its numbers are plausible, but describe no real plant.</label>
  <define-initiating-event name="Transient" event-tree="TransientResponse">
    <label>Turbine trip with loss of main feedwater</label>
    <parameter name="transient-frequency"/>
  </define-initiating-event>
  <define-initiating-event name="LossOfOffsitePower" event-tree="PowerLossResponse">
    <label>The grid is lost, which also drops the control rods</label>
    <parameter name="power-loss-frequency"/>
  </define-initiating-event>
  <define-initiating-event name="SmallLeak" event-tree="LeakResponse">
    <label>A small break in the primary circuit</label>
    <parameter name="leak-frequency"/>
  </define-initiating-event>
  <define-event-tree name="TransientResponse">
    <define-functional-event name="ReactorTrip">
      <label>The reactor fails to trip</label>
    </define-functional-event>
    <define-functional-event name="AuxiliaryFeedwater">
      <label>No feedwater reaches the steam generators</label>
    </define-functional-event>
    <define-functional-event name="FeedAndBleed">
      <label>Feed and bleed fails</label>
    </define-functional-event>
    <define-functional-event name="Recirculation">
      <label>Long-term recirculation fails</label>
    </define-functional-event>
    <define-sequence name="TR-ok">
      <attributes><attribute name="end-state" value="Safe"/></attributes>
    </define-sequence>
    <define-sequence name="TR-bleed">
      <attributes><attribute name="end-state" value="Safe"/></attributes>
    </define-sequence>
    <define-sequence name="TR-no-sump">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="TR-no-cooling">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="TR-no-trip">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <initial-state>
      <fork functional-event="ReactorTrip">
        <path state="success">
          <collect-formula><not><gate name="ReactorTrip"/></not></collect-formula>
          <fork functional-event="AuxiliaryFeedwater">
            <path state="success">
              <collect-formula><not><gate name="AuxiliaryFeedwater"/></not></collect-formula>
              <sequence name="TR-ok"/>
            </path>
            <path state="failure">
              <collect-formula><gate name="AuxiliaryFeedwater"/></collect-formula>
              <fork functional-event="FeedAndBleed">
                <path state="success">
                  <collect-formula><not><gate name="FeedAndBleed"/></not></collect-formula>
                  <fork functional-event="Recirculation">
                    <path state="success">
                      <collect-formula><not><gate name="Recirculation"/></not></collect-formula>
                      <sequence name="TR-bleed"/>
                    </path>
                    <path state="failure">
                      <collect-formula><gate name="Recirculation"/></collect-formula>
                      <sequence name="TR-no-sump"/>
                    </path>
                  </fork>
                </path>
                <path state="failure">
                  <collect-formula><gate name="FeedAndBleed"/></collect-formula>
                  <sequence name="TR-no-cooling"/>
                </path>
              </fork>
            </path>
          </fork>
        </path>
        <path state="failure">
          <collect-formula><gate name="ReactorTrip"/></collect-formula>
          <sequence name="TR-no-trip"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="PowerLossResponse">
    <define-functional-event name="AuxiliaryFeedwater">
      <label>No feedwater reaches the steam generators</label>
    </define-functional-event>
    <define-functional-event name="FeedAndBleed">
      <label>Feed and bleed fails</label>
    </define-functional-event>
    <define-functional-event name="Recirculation">
      <label>Long-term recirculation fails</label>
    </define-functional-event>
    <define-sequence name="LP-ok">
      <attributes><attribute name="end-state" value="Safe"/></attributes>
    </define-sequence>
    <define-sequence name="LP-bleed">
      <attributes><attribute name="end-state" value="Safe"/></attributes>
    </define-sequence>
    <define-sequence name="LP-no-sump">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="LP-no-cooling">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <initial-state>
      <set-house-event name="offsite-power-lost"><constant value="true"/></set-house-event>
      <fork functional-event="AuxiliaryFeedwater">
        <path state="success">
          <collect-formula><not><gate name="AuxiliaryFeedwater"/></not></collect-formula>
          <sequence name="LP-ok"/>
        </path>
        <path state="failure">
          <collect-formula><gate name="AuxiliaryFeedwater"/></collect-formula>
          <fork functional-event="FeedAndBleed">
            <path state="success">
              <collect-formula><not><gate name="FeedAndBleed"/></not></collect-formula>
              <fork functional-event="Recirculation">
                <path state="success">
                  <collect-formula><not><gate name="Recirculation"/></not></collect-formula>
                  <sequence name="LP-bleed"/>
                </path>
                <path state="failure">
                  <collect-formula><gate name="Recirculation"/></collect-formula>
                  <sequence name="LP-no-sump"/>
                </path>
              </fork>
            </path>
            <path state="failure">
              <collect-formula><gate name="FeedAndBleed"/></collect-formula>
              <sequence name="LP-no-cooling"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="LeakResponse">
    <define-functional-event name="ReactorTrip">
      <label>The reactor fails to trip</label>
    </define-functional-event>
    <define-functional-event name="HighPressureInjection">
      <label>No water is injected</label>
    </define-functional-event>
    <define-functional-event name="AuxiliaryFeedwater">
      <label>No feedwater reaches the steam generators</label>
    </define-functional-event>
    <define-functional-event name="FeedAndBleed">
      <label>Feed and bleed fails</label>
    </define-functional-event>
    <define-functional-event name="Recirculation">
      <label>Long-term recirculation fails</label>
    </define-functional-event>
    <define-sequence name="SL-ok">
      <attributes><attribute name="end-state" value="Safe"/></attributes>
    </define-sequence>
    <define-sequence name="SL-no-sump">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="SL-bleed">
      <attributes><attribute name="end-state" value="Safe"/></attributes>
    </define-sequence>
    <define-sequence name="SL-bleed-no-sump">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="SL-no-cooling">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="SL-no-injection">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <define-sequence name="SL-no-trip">
      <attributes><attribute name="end-state" value="CoreDamage"/></attributes>
    </define-sequence>
    <initial-state>
      <fork functional-event="ReactorTrip">
        <path state="success">
          <collect-formula><not><gate name="ReactorTrip"/></not></collect-formula>
          <fork functional-event="HighPressureInjection">
            <path state="success">
              <collect-formula><not><gate name="HighPressureInjection"/></not></collect-formula>
              <fork functional-event="AuxiliaryFeedwater">
                <path state="success">
                  <collect-formula><not><gate name="AuxiliaryFeedwater"/></not></collect-formula>
                  <fork functional-event="Recirculation">
                    <path state="success">
                      <collect-formula><not><gate name="Recirculation"/></not></collect-formula>
                      <sequence name="SL-ok"/>
                    </path>
                    <path state="failure">
                      <collect-formula><gate name="Recirculation"/></collect-formula>
                      <sequence name="SL-no-sump"/>
                    </path>
                  </fork>
                </path>
                <path state="failure">
                  <collect-formula><gate name="AuxiliaryFeedwater"/></collect-formula>
                  <fork functional-event="FeedAndBleed">
                    <path state="success">
                      <collect-formula><not><gate name="FeedAndBleed"/></not></collect-formula>
                      <fork functional-event="Recirculation">
                        <path state="success">
                          <collect-formula><not><gate name="Recirculation"/></not></collect-formula>
                          <sequence name="SL-bleed"/>
                        </path>
                        <path state="failure">
                          <collect-formula><gate name="Recirculation"/></collect-formula>
                          <sequence name="SL-bleed-no-sump"/>
                        </path>
                      </fork>
                    </path>
                    <path state="failure">
                      <collect-formula><gate name="FeedAndBleed"/></collect-formula>
                      <sequence name="SL-no-cooling"/>
                    </path>
                  </fork>
                </path>
              </fork>
            </path>
            <path state="failure">
              <collect-formula><gate name="HighPressureInjection"/></collect-formula>
              <sequence name="SL-no-injection"/>
            </path>
          </fork>
        </path>
        <path state="failure">
          <collect-formula><gate name="ReactorTrip"/></collect-formula>
          <sequence name="SL-no-trip"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-fault-tree name="Power">
    <define-gate name="NoOffsitePower">
      <label>Offsite power is unavailable</label>
      <or>
        <house-event name="offsite-power-lost"/>
        <basic-event name="grid-lost-after-trip"/>
      </or>
    </define-gate>
    <define-gate name="NoSupplyA">
      <label>Nothing supplies bus A</label>
      <and>
        <gate name="NoOffsitePower"/>
        <basic-event name="diesel-A"/>
      </and>
    </define-gate>
    <define-gate name="NoPowerA">
      <label>Train A has no AC power</label>
      <or>
        <basic-event name="bus-A"/>
        <gate name="NoSupplyA"/>
      </or>
    </define-gate>
    <define-gate name="NoSupplyB">
      <label>Nothing supplies bus B</label>
      <and>
        <gate name="NoOffsitePower"/>
        <basic-event name="diesel-B"/>
      </and>
    </define-gate>
    <define-gate name="NoPowerB">
      <label>Train B has no AC power</label>
      <or>
        <basic-event name="bus-B"/>
        <gate name="NoSupplyB"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-fault-tree name="CoolingWater">
    <define-gate name="NoCoolingA">
      <label>Train A has no cooling water</label>
      <or>
        <basic-event name="cooling-pump-A"/>
        <gate name="NoPowerA"/>
      </or>
    </define-gate>
    <define-gate name="NoCoolingB">
      <label>Train B has no cooling water</label>
      <or>
        <basic-event name="cooling-pump-B"/>
        <gate name="NoPowerB"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-fault-tree name="Protection">
    <define-gate name="NoTripSignal">
      <label>Fewer than two of four channels call for a trip</label>
      <atleast min="3">
        <basic-event name="trip-channel-1"/>
        <basic-event name="trip-channel-2"/>
        <basic-event name="trip-channel-3"/>
        <basic-event name="trip-channel-4"/>
      </atleast>
    </define-gate>
    <define-gate name="BreakersClosed">
      <label>Both trip breakers stay closed</label>
      <and>
        <basic-event name="trip-breaker-A"/>
        <basic-event name="trip-breaker-B"/>
      </and>
    </define-gate>
    <define-gate name="NoTripDemand">
      <label>Neither the channels nor the operators trip</label>
      <attributes><attribute name="flavor" value="inhibit"/></attributes>
      <and>
        <gate name="NoTripSignal"/>
        <basic-event name="operator-trip"/>
      </and>
    </define-gate>
    <define-gate name="ReactorTrip">
      <label>The reactor fails to trip</label>
      <or>
        <basic-event name="rods-stuck"/>
        <gate name="BreakersClosed"/>
        <gate name="NoTripDemand"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-fault-tree name="Feedwater">
    <define-gate name="FeedTrainA">
      <label>Feedwater train A fails</label>
      <or>
        <basic-event name="feed-pump-A"/>
        <basic-event name="feed-valve-A"/>
        <gate name="NoPowerA"/>
      </or>
    </define-gate>
    <define-gate name="FeedTrainB">
      <label>Feedwater train B fails</label>
      <or>
        <basic-event name="feed-pump-B"/>
        <basic-event name="feed-valve-B"/>
        <gate name="NoPowerB"/>
      </or>
    </define-gate>
    <define-gate name="TurbineTrain">
      <label>The turbine-driven train fails</label>
      <or>
        <basic-event name="turbine-pump"/>
        <basic-event name="battery"/>
        <house-event name="turbine-pump-out"/>
      </or>
    </define-gate>
    <define-gate name="AllFeedTrains">
      <label>All three feedwater trains fail</label>
      <and>
        <gate name="FeedTrainA"/>
        <gate name="FeedTrainB"/>
        <gate name="TurbineTrain"/>
      </and>
    </define-gate>
    <define-gate name="AuxiliaryFeedwater">
      <label>No feedwater reaches the steam generators</label>
      <or>
        <basic-event name="condensate-tank"/>
        <gate name="AllFeedTrains"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-fault-tree name="Injection">
    <define-gate name="InjectionTrainA">
      <label>Injection train A fails</label>
      <or>
        <basic-event name="injection-pump-A"/>
        <gate name="NoCoolingA"/>
      </or>
    </define-gate>
    <define-gate name="InjectionTrainB">
      <label>Injection train B fails</label>
      <or>
        <basic-event name="injection-pump-B"/>
        <gate name="NoCoolingB"/>
      </or>
    </define-gate>
    <define-gate name="BothInjectionTrains">
      <label>Both injection trains fail</label>
      <and>
        <gate name="InjectionTrainA"/>
        <gate name="InjectionTrainB"/>
      </and>
    </define-gate>
    <define-gate name="HighPressureInjection">
      <label>No water is injected</label>
      <or>
        <basic-event name="borated-water-tank"/>
        <gate name="BothInjectionTrains"/>
      </or>
    </define-gate>
    <define-gate name="FeedAndBleed">
      <label>Feed and bleed fails</label>
      <or>
        <gate name="HighPressureInjection"/>
        <basic-event name="relief-valve"/>
        <basic-event name="operator-bleed"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-fault-tree name="Sump">
    <define-gate name="SumpTrainA">
      <label>Recirculation train A fails</label>
      <or>
        <basic-event name="sump-valve-A"/>
        <gate name="InjectionTrainA"/>
      </or>
    </define-gate>
    <define-gate name="SumpTrainB">
      <label>Recirculation train B fails</label>
      <or>
        <basic-event name="sump-valve-B"/>
        <gate name="InjectionTrainB"/>
      </or>
    </define-gate>
    <define-gate name="BothSumpTrains">
      <label>Both recirculation trains fail</label>
      <and>
        <gate name="SumpTrainA"/>
        <gate name="SumpTrainB"/>
      </and>
    </define-gate>
    <define-gate name="Recirculation">
      <label>Long-term recirculation fails</label>
      <or>
        <basic-event name="operator-sump"/>
        <basic-event name="sump-blocked"/>
        <gate name="BothSumpTrains"/>
      </or>
    </define-gate>
  </define-fault-tree>
  <define-CCF-group name="diesels" model="beta-factor">
    <label>Emergency diesel generators</label>
    <members><basic-event name="diesel-A"/><basic-event name="diesel-B"/></members>
    <distribution>
      <add>
        <parameter name="diesel-start"/>
        <exponential><parameter name="diesel-run-rate"/><parameter name="run-time"/></exponential>
      </add>
    </distribution>
    <factors><factor level="2"><float value="0.03"/></factor></factors>
  </define-CCF-group>
  <define-CCF-group name="cooling-pumps" model="beta-factor">
    <label>Component cooling pumps</label>
    <members><basic-event name="cooling-pump-A"/><basic-event name="cooling-pump-B"/></members>
    <distribution>
      <exponential><parameter name="pump-run-rate"/><parameter name="run-time"/></exponential>
    </distribution>
    <factors><factor level="2"><float value="0.02"/></factor></factors>
  </define-CCF-group>
  <define-CCF-group name="trip-breakers" model="beta-factor">
    <label>Reactor trip breakers</label>
    <members><basic-event name="trip-breaker-A"/><basic-event name="trip-breaker-B"/></members>
    <distribution>
      <lognormal-deviate><float value="5e-05"/><float value="5.0"/><float value="0.95"/></lognormal-deviate>
    </distribution>
    <factors><factor level="2"><float value="0.03"/></factor></factors>
  </define-CCF-group>
  <define-CCF-group name="feed-pumps" model="beta-factor">
    <label>Motor-driven auxiliary feedwater pumps</label>
    <members><basic-event name="feed-pump-A"/><basic-event name="feed-pump-B"/></members>
    <distribution>
      <add>
        <parameter name="pump-start"/>
        <exponential><parameter name="pump-run-rate"/><parameter name="run-time"/></exponential>
      </add>
    </distribution>
    <factors><factor level="2"><float value="0.05"/></factor></factors>
  </define-CCF-group>
  <define-CCF-group name="injection-pumps" model="alpha-factor">
    <label>High-pressure injection pumps</label>
    <members><basic-event name="injection-pump-A"/><basic-event name="injection-pump-B"/></members>
    <distribution>
      <add>
        <parameter name="pump-start"/>
        <exponential><parameter name="pump-run-rate"/><parameter name="run-time"/></exponential>
      </add>
    </distribution>
    <factors><factor level="1"><float value="0.97"/></factor><factor level="2"><float value="0.03"/></factor></factors>
  </define-CCF-group>
  <model-data>
    <define-basic-event name="grid-lost-after-trip">
      <label>The grid collapses when the plant trips</label>
      <lognormal-deviate><float value="0.002"/><float value="4.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="bus-A">
      <label>Safety bus A faults</label>
      <exponential><parameter name="bus-fault-rate"/><parameter name="run-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="bus-B">
      <label>Safety bus B faults</label>
      <exponential><parameter name="bus-fault-rate"/><parameter name="run-time"/></exponential>
    </define-basic-event>
    <define-basic-event name="trip-channel-1">
      <label>Trip channel 1 has failed since its last test</label>
      <periodic-test>
        <parameter name="channel-rate"/>
        <float value="2190.0"/>
        <float value="1000.0"/>
        <system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="trip-channel-2">
      <label>Trip channel 2 has failed since its last test</label>
      <periodic-test>
        <parameter name="channel-rate"/>
        <float value="2190.0"/>
        <float value="1000.0"/>
        <system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="trip-channel-3">
      <label>Trip channel 3 has failed since its last test</label>
      <periodic-test>
        <parameter name="channel-rate"/>
        <float value="2190.0"/>
        <float value="1000.0"/>
        <system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="trip-channel-4">
      <label>Trip channel 4 has failed since its last test</label>
      <periodic-test>
        <parameter name="channel-rate"/>
        <float value="2190.0"/>
        <float value="1000.0"/>
        <system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="operator-trip">
      <label>Operators fail to trip the reactor by hand</label>
      <lognormal-deviate><float value="0.01"/><float value="5.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="rods-stuck">
      <label>Too many control rods stick</label>
      <attributes><attribute name="flavor" value="undeveloped"/></attributes>
      <lognormal-deviate><float value="4e-07"/><float value="10.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="feed-valve-A">
      <label>Feedwater valve A fails to open</label>
      <parameter name="valve-demand"/>
    </define-basic-event>
    <define-basic-event name="feed-valve-B">
      <label>Feedwater valve B fails to open</label>
      <parameter name="valve-demand"/>
    </define-basic-event>
    <define-basic-event name="turbine-pump">
      <label>The turbine-driven pump fails to start or run</label>
      <lognormal-deviate><float value="0.025"/><float value="3.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="battery">
      <label>The battery that controls the turbine pump fails</label>
      <lognormal-deviate><float value="0.0001"/><float value="6.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="condensate-tank">
      <label>The condensate tank has leaked</label>
      <exponential><parameter name="tank-leak-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="borated-water-tank">
      <label>The borated water tank has leaked</label>
      <exponential><parameter name="tank-leak-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="relief-valve">
      <label>The relief valve fails to open</label>
      <lognormal-deviate><float value="0.003"/><float value="4.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="operator-bleed">
      <label>Operators fail to start feed and bleed</label>
      <lognormal-deviate><float value="0.02"/><float value="5.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="sump-valve-A">
      <label>Sump valve A fails to open</label>
      <parameter name="valve-demand"/>
    </define-basic-event>
    <define-basic-event name="sump-valve-B">
      <label>Sump valve B fails to open</label>
      <parameter name="valve-demand"/>
    </define-basic-event>
    <define-basic-event name="operator-sump">
      <label>Operators fail to switch to the sump</label>
      <lognormal-deviate><float value="0.002"/><float value="5.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="sump-blocked">
      <label>Debris blocks the sump</label>
      <lognormal-deviate><float value="5e-05"/><float value="10.0"/><float value="0.95"/></lognormal-deviate>
    </define-basic-event>
    <define-house-event name="offsite-power-lost">
      <label>Set on the paths that follow a loss of offsite power</label>
      <constant value="false"/>
    </define-house-event>
    <define-house-event name="turbine-pump-out">
      <label>The turbine-driven pump is out for maintenance</label>
      <constant value="false"/>
    </define-house-event>
    <define-parameter name="run-time" unit="hours">
      <label>Hours for which safety systems must run</label>
      <float value="24.0"/>
    </define-parameter>
    <define-parameter name="pump-start">
      <label>A motor-driven pump fails to start</label>
      <lognormal-deviate><float value="0.001"/><float value="4.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="pump-run-rate" unit="hours-1">
      <label>A motor-driven pump stops running</label>
      <lognormal-deviate><float value="1.5e-05"/><float value="5.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="valve-demand">
      <label>A motor-operated valve fails to move</label>
      <lognormal-deviate><float value="0.0008"/><float value="4.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="diesel-start">
      <label>A diesel generator fails to start</label>
      <lognormal-deviate><float value="0.006"/><float value="3.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="diesel-run-rate" unit="hours-1">
      <label>A diesel generator stops running</label>
      <lognormal-deviate><float value="0.0008"/><float value="3.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="bus-fault-rate" unit="hours-1">
      <label>A safety bus faults</label>
      <lognormal-deviate><float value="1e-06"/><float value="8.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="channel-rate" unit="hours-1">
      <label>A trip channel fails unseen</label>
      <lognormal-deviate><float value="5e-06"/><float value="3.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="tank-leak-rate" unit="hours-1">
      <label>A tank leaks unseen</label>
      <lognormal-deviate><float value="2e-10"/><float value="10.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="transient-frequency" unit="years-1">
      <lognormal-deviate><float value="0.8"/><float value="2.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="power-loss-frequency" unit="years-1">
      <lognormal-deviate><float value="0.03"/><float value="3.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="leak-frequency" unit="years-1">
      <lognormal-deviate><float value="0.0005"/><float value="6.0"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
  </model-data>
</opsa-mef>
