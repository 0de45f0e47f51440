package receipts

import (
	"testing"

	"provisioner/vault/internal/roomtest"
)

func TestWhatAReceiptMakesOfARecord(t *testing.T) {
	t.Parallel()
	begun, programmed, spoiled := Record{Outcome: Begun, Tag: "04A2"}, Record{Outcome: Programmed, Tag: "04A2"}, Record{Outcome: Spoiled, Tag: "04A2"}
	corrected := Record{Outcome: Programmed, Tag: "04B3", RareFields: RareFields{FirstTag: DigestOfTag("04A2")}}
	for name, c := range map[string]struct {
		before   Record
		status   Outcome
		tag      string
		after    Record
		accepted bool
	}{
		"a first receipt":                {Record{}, Programmed, "04A2", programmed, true},
		"begun":                          {Record{}, Begun, "04A2", begun, true},
		"and then programmed":            {begun, Programmed, "04:a2", programmed, true},
		"or spoiled, without a tag":      {begun, Spoiled, "", spoiled, true},
		"a repeat":                       {programmed, Programmed, "04A2", programmed, true},
		"a late one":                     {programmed, Begun, "04A2", programmed, true},
		"a reset":                        {programmed, Reset, "04A2", Record{Outcome: Programmed, Tag: "04A2", Revoked: true, Reset: true}, true},
		"a repeat after a correction":    {corrected, Programmed, "04a2", corrected, true},
		"another outcome":                {spoiled, Programmed, "04A2", spoiled, false},
		"another tag":                    {begun, Programmed, "04B3", begun, false},
		"a reset of another tag":         {programmed, Reset, "04B3", programmed, false},
		"a third tag after a correction": {corrected, Programmed, "04C4", corrected, false},
	} {
		after, accepted := c.before.After(Receipt{Status: c.status, TagID: c.tag})
		roomtest.WantEqual(t, name, after, c.after)
		roomtest.WantEqual(t, name+" is accepted", accepted, c.accepted)
	}
}

func TestWhichRecordsNameATag(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		outcome Outcome
		tag     string
		want    bool
	}{{Programmed, "T1", true}, {Programmed, "N/A", true}, {Spoiled, "T1", true}, {Spoiled, "N/A", false}, {Spoiled, "", false}} {
		roomtest.WantEqual(t, string(c.outcome)+" in "+c.tag, Record{Outcome: c.outcome, Tag: c.tag}.NamesATag(), c.want)
	}
}
