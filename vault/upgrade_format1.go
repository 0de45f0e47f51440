package vault

// A vault of format 1 is converted when it is opened or restored. That takes
// several commits of bounded size, and resumes after a crash. No other change
// runs until it is done.

// upgrade says how far the conversion has come.
type upgrade struct {
	Stage int `json:"stage"` // an index into upgradeStages
	// After is the last key that the stage has dealt with.
	After string `json:"after,omitempty"`
}

// upgradeStages lists the parts of the conversion. Each call does one commit's
// share, from the record after a key, and returns the key to go on after, or ""
// if the stage is done.
var upgradeStages = []func(t *txn, after string) (string, error){
	beginUpgrade, dropTags, pageReceipts, func(t *txn, after string) (string, error) { return t.tally().RollUpCounters(after) },
}

const format1HeadKey = "head"

// upgradeStep does one commit's share of the conversion.
func upgradeStep(t *txn) (err error) {
	u := t.head.Upgrade
	u.After, err = upgradeStages[u.Stage](t, u.After)
	if u.After == "" {
		u.Stage++
	}
	if u.Stage == len(upgradeStages) {
		t.head.Upgrade = nil
	}
	return err
}

func beginUpgrade(t *txn, _ string) (string, error) {
	used, err := t.tally().PoliciesUsed()
	if err != nil {
		return "", err
	}
	return "", t.pools().GradePools(used)
}
