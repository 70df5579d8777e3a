<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>A sodium-potassium fire at the shutdown cooler of EBR-II. The figures are those of Argonne's Level 1 PRA (Y. Chang, ANL-NSE-2, 2018) as given in section 9.2 of A. Earthperson's dissertation (NC State, 2025). The fire is an event, so that every result is a probability per year.</label>
  <define-initiating-event name="OneYear" event-tree="ShutdownCoolerFire"/>
  <define-event-tree name="ShutdownCoolerFire">
    <define-functional-event name="Fire"/>
    <define-functional-event name="Detection"/>
    <define-functional-event name="Shutdown"/>
    <define-functional-event name="LimitedLeak"/>
    <define-functional-event name="SSSD"/>
    <define-functional-event name="SYSO"/>
    <define-sequence name="SDFR-0"/>
    <define-sequence name="SDFR-1">
      <attributes>
        <attribute name="end-state" value="NoDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-2">
      <attributes>
        <attribute name="end-state" value="NoDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-3">
      <attributes>
        <attribute name="end-state" value="CoreAndStructuralDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-4">
      <attributes>
        <attribute name="end-state" value="NoDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-5">
      <attributes>
        <attribute name="end-state" value="NoDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-6">
      <attributes>
        <attribute name="end-state" value="CoreAndStructuralDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-7">
      <attributes>
        <attribute name="end-state" value="CoreAndStructuralDamage"/>
      </attributes>
    </define-sequence>
    <define-sequence name="SDFR-8">
      <attributes>
        <attribute name="end-state" value="CoreAndStructuralDamage"/>
      </attributes>
    </define-sequence>
    <initial-state>
      <fork functional-event="Fire">
        <path state="success">
          <collect-formula>
            <not>
              <basic-event name="SDFR"/>
            </not>
          </collect-formula>
          <sequence name="SDFR-0"/>
        </path>
        <path state="failure">
          <collect-formula>
            <basic-event name="SDFR"/>
          </collect-formula>
          <fork functional-event="Detection">
            <path state="success">
              <collect-formula>
                <not>
                  <basic-event name="LMFD"/>
                </not>
              </collect-formula>
              <fork functional-event="Shutdown">
                <path state="success">
                  <collect-formula>
                    <not>
                      <basic-event name="RFIR"/>
                    </not>
                  </collect-formula>
                  <fork functional-event="LimitedLeak">
                    <path state="success">
                      <collect-formula>
                        <not>
                          <basic-event name="LLRF"/>
                        </not>
                      </collect-formula>
                      <fork functional-event="SSSD">
                        <path state="success">
                          <collect-formula>
                            <not>
                              <basic-event name="SSSD-limited"/>
                            </not>
                          </collect-formula>
                          <sequence name="SDFR-1"/>
                        </path>
                        <path state="failure">
                          <collect-formula>
                            <basic-event name="SSSD-limited"/>
                          </collect-formula>
                          <fork functional-event="SYSO">
                            <path state="success">
                              <collect-formula>
                                <not>
                                  <basic-event name="SYSO-limited"/>
                                </not>
                              </collect-formula>
                              <sequence name="SDFR-2"/>
                            </path>
                            <path state="failure">
                              <collect-formula>
                                <basic-event name="SYSO-limited"/>
                              </collect-formula>
                              <sequence name="SDFR-3"/>
                            </path>
                          </fork>
                        </path>
                      </fork>
                    </path>
                    <path state="failure">
                      <collect-formula>
                        <basic-event name="LLRF"/>
                      </collect-formula>
                      <fork functional-event="SSSD">
                        <path state="success">
                          <collect-formula>
                            <not>
                              <basic-event name="SSSD-rupture"/>
                            </not>
                          </collect-formula>
                          <sequence name="SDFR-4"/>
                        </path>
                        <path state="failure">
                          <collect-formula>
                            <basic-event name="SSSD-rupture"/>
                          </collect-formula>
                          <fork functional-event="SYSO">
                            <path state="success">
                              <collect-formula>
                                <not>
                                  <basic-event name="SYSO-rupture"/>
                                </not>
                              </collect-formula>
                              <sequence name="SDFR-5"/>
                            </path>
                            <path state="failure">
                              <collect-formula>
                                <basic-event name="SYSO-rupture"/>
                              </collect-formula>
                              <sequence name="SDFR-6"/>
                            </path>
                          </fork>
                        </path>
                      </fork>
                    </path>
                  </fork>
                </path>
                <path state="failure">
                  <collect-formula>
                    <basic-event name="RFIR"/>
                  </collect-formula>
                  <sequence name="SDFR-7"/>
                </path>
              </fork>
            </path>
            <path state="failure">
              <collect-formula>
                <basic-event name="LMFD"/>
              </collect-formula>
              <sequence name="SDFR-8"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <model-data>
    <define-basic-event name="SDFR">
      <label>The shutdown cooler leaks and burns within a year</label>
      <lognormal-deviate>
        <float value="0.0043"/>
        <float value="1.29"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="LMFD">
      <label>The fire is not detected</label>
      <lognormal-deviate>
        <float value="1e-06"/>
        <float value="9.29"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="RFIR">
      <label>The reactor is not shut down</label>
      <lognormal-deviate>
        <float value="4e-06"/>
        <float value="1.6"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="LLRF">
      <label>A tube ruptures, so the leak is not limited</label>
      <lognormal-deviate>
        <float value="0.01"/>
        <float value="1.95"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="SSSD-limited">
      <label>Suppression fails, given a limited leak</label>
      <lognormal-deviate>
        <float value="0.01"/>
        <float value="1.19"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="SSSD-rupture">
      <label>Suppression fails, given a rupture</label>
      <lognormal-deviate>
        <float value="0.5"/>
        <float value="1.22"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="SYSO-limited">
      <label>Systems elsewhere fail, given a limited leak</label>
      <lognormal-deviate>
        <float value="0.000135"/>
        <float value="1.56"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
    <define-basic-event name="SYSO-rupture">
      <label>Systems elsewhere fail, given a rupture</label>
      <lognormal-deviate>
        <float value="0.1"/>
        <float value="1.16"/>
        <float value="0.95"/>
      </lognormal-deviate>
    </define-basic-event>
  </model-data>
</opsa-mef>
