package timeline

import (
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/internal/advice"
	"provisioner/vault/internal/refusal"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func at(hour int) time.Time { return noon.Add(time.Duration(hour) * time.Hour) }

var (
	synchronous = Failover{Synchronous: true, Streamed: true, Marked: true}.Evidence()
	lagging     = Failover{Marked: true}.Evidence()
	leftInStep  = Evidence{Kind: ArchiveLeft, Intact: true, Supplied: true}
	leftUnseen  = Evidence{Kind: ArchiveLeft}
	copied      = Evidence{Kind: Copied}
	lost        = Evidence{Kind: CommitsLost}
	ordered     = Evidence{Kind: Ordered}
	restored    = Evidence{Kind: Restored}
)

// after takes evidence and orders in, an hour and an audit entry apart, and returns the last effect.
func after(events ...Evidence) (t Timeline, last Effect) {
	var epoch uint32
	for i, e := range events {
		if e.Kind == Ordered || e.Kind == Restored {
			epoch++
			last = t.Recover(e, Moment{at(i), epoch, i})
		} else {
			last = t.Observe(e, Moment{at(i), epoch, i})
		}
	}
	return t, last
}

func TestTheManualsTableIsTheCodes(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/reference/recovery.md")
	if err != nil {
		t.Fatal(err)
	}
	table := "|operation|sound|suspect, intact|suspect|held|reconciling|\n|---|---|---|---|---|---|\n"
	for _, r := range rules {
		table += "|" + string(r.operation) + "|"
		for _, events := range [][]Evidence{nil, {synchronous}, {lagging}, {lost}, {restored}} {
			state, _ := after(events...)
			table += map[bool]string{true: "yes|", false: "no|"}[state.Allows(r.operation) == nil]
		}
		table += "\n"
	}
	if !strings.Contains(string(manual), table+"\n") {
		t.Errorf("docs/reference/recovery.md lacks this table:\n%s", table)
	}
}

func TestWhereEventsLead(t *testing.T) {
	generated, all := Effect{true, true, false}, Effect{true, true, true}
	for name, c := range map[string]struct {
		events []Evidence
		state  State
		intact bool
		effect Effect
	}{
		"a synchronous failover":          {[]Evidence{synchronous}, Suspect, true, generated},
		"and then a lagging one":          {[]Evidence{synchronous, lagging}, Suspect, false, generated},
		"the other way round":             {[]Evidence{lagging, synchronous}, Suspect, false, generated},
		"an archive with no keys at risk": {[]Evidence{{Kind: ArchiveLeft, Intact: true}}, Sound, false, generated},
		"an archive with suppliers' keys": {[]Evidence{leftInStep}, Suspect, true, generated},
		"an archive that was not seen":    {[]Evidence{leftUnseen}, Suspect, false, generated},
		"a loss":                          {[]Evidence{synchronous, lost}, Held, false, Effect{Raised: true}},
		"a failover during a hold":        {[]Evidence{copied, synchronous}, Held, false, generated},
		"pg_upgrade":                      {[]Evidence{copied, ordered}, Reconciling, false, generated},
		"and its recovery repeated":       {[]Evidence{copied, ordered, ordered}, Reconciling, false, generated},
		"a copy that proves old":          {[]Evidence{copied, lost, ordered}, Reconciling, false, all},
		"the other order":                 {[]Evidence{lost, copied, ordered}, Reconciling, false, all},
		"one that proves old later":       {[]Evidence{copied, ordered, lost, ordered}, Reconciling, false, all},
		"an admin who knows better":       {[]Evidence{ordered}, Reconciling, false, all},
		"also than a suspicion":           {[]Evidence{synchronous, ordered}, Reconciling, false, all},
		"a restore of a frozen vault":     {[]Evidence{copied, ordered, restored}, Reconciling, false, all},
		"a failover while reconciling":    {[]Evidence{restored, synchronous}, Reconciling, false, generated},
	} {
		if got, effect := after(c.events...); got.State != c.state || got.Intact != c.intact || effect != c.effect {
			t.Errorf("%s: got %+v and %+v", name, got, effect)
		}
	}
}

func TestALateOrderToRecoverSparesWhatTheFirstSpared(t *testing.T) {
	for _, c := range []struct {
		hold, order Evidence
		hour        int
		retires     bool
	}{{copied, ordered, 24, false}, {copied, ordered, 25, true}, {copied, restored, 2, true}, {lost, ordered, 2, true}} {
		line, _ := after(c.hold, ordered)
		if err := line.Confirm(); err != nil {
			t.Fatal(err)
		} else if got := line.Recover(c.order, Moment{at(c.hour), 2, 2}); got.RetireSupplied != c.retires {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

func TestOnlyAllItsConditionsMakeAFailoverIntact(t *testing.T) {
	for bits := range 16 {
		f := Failover{bits&1 != 0, bits&2 != 0, bits&4 != 0, bits&8 != 0}
		if f.Evidence().Intact != (bits == 7) {
			t.Errorf("%+v is judged wrongly", f)
		}
	}
}

func TestEvidenceOnlyEscalatesAndKeepsTheEarliestTime(t *testing.T) {
	rank := map[State]int{Sound: 0, Suspect: 1, Reconciling: 2, Held: 3}
	random, kinds := rand.New(rand.NewPCG(1, 2)), []Evidence{synchronous, lagging, leftInStep, leftUnseen, copied, lost}
	for range 2000 {
		var line Timeline
		for i := range 6 {
			before, e, now := line, kinds[random.IntN(len(kinds))], Moment{at(i), uint32(i), i}
			e.From = at(-random.IntN(100))
			if random.IntN(5) == 0 {
				line.Recover(Evidence{Kind: Ordered, From: e.From}, now)
			} else if line.Observe(e, now); rank[line.State] < rank[before.State] {
				t.Fatalf("%+v led from %+v to %+v", e, before, line)
			}
			if before.State != Sound && (line.From.After(before.From) || line.Since != before.Since) || !e.Intact && line.From.After(e.From) {
				t.Fatalf("%+v moved the window from %+v to %+v", e, before, line)
			}
			for _, r := range rules {
				refused := line.Allows(r.operation)
				if refused != nil && len(advice.Of(refused)) == 0 {
					t.Fatalf("%v names no way on", refused)
				} else if refused == nil && before.Allows(r.operation) != nil && before.State != Held {
					t.Fatalf("%+v released %s", e, r.operation)
				}
			}
		}
	}
}

func TestARecoveryExplainsOnlyEarlierLosses(t *testing.T) {
	line, _ := after(lagging, restored)
	for commit, news := range map[LostCommit]bool{
		{Epoch: 0}: false, {Epoch: 1}: true, {Time: at(1)}: false, {Time: at(2)}: true,
		{Time: at(1), ByTime: true}: false, {Time: at(1).Add(time.Second), ByTime: true}: true,
	} {
		if line.IsNews(Evidence{Kind: CommitsLost, Commit: &commit}) != news {
			t.Errorf("%+v is judged wrongly", commit)
		}
	}
	old := Evidence{Kind: CommitsLost, Commit: &LostCommit{}, From: time.Time{}.Add(-time.Hour)}
	if effect := line.Observe(old, Moment{}); effect.Raised || line.State != Reconciling || !line.From.Equal(old.From) {
		t.Errorf("got %+v", line)
	}
	if frozen, _ := after(copied, ordered); !frozen.IsNews(old) {
		t.Error("a recovery that kept suppliers' keys explains a loss")
	}
}

func TestTheWayBackToSound(t *testing.T) {
	line, _ := after(lost)
	if err := line.Confirm(); !errors.Is(err, refusal.ErrHeld) || line.Steps()[0] != advice.Recover || line.Vouches(100) || line.Warning() != nil {
		t.Errorf("a hold gives %v and %v", err, line.Steps())
	}
	line, _ = after(lost, ordered)
	if line.Hold() != nil || !errors.Is(line.Warning(), refusal.ErrWithheld) || line.Vouches(1) || !line.Vouches(2) || slices.Contains(line.Steps(), advice.GiveUpPools) {
		t.Errorf("got %+v", line)
	}
	if err := line.Confirm(); err != nil || line.Steps() != nil || line.Withheld() != nil || !line.Vouches(0) || !line.MayLackReceipts(at(1)) || line.MayLackReceipts(at(2)) {
		t.Errorf("got %+v, %v", line, err)
	}
	if line, _ = after(synchronous); !slices.Equal(line.Steps(), []advice.Step{advice.StartReplicas, advice.Confirm}) || !line.Vouches(0) {
		t.Errorf("a synchronous failover asks for %v", line.Steps())
	}
	if line, _ = after(leftInStep); !slices.Equal(line.Steps(), []advice.Step{advice.DiscardArchive, advice.Confirm}) {
		t.Errorf("an archive that was left in step asks for %v", line.Steps())
	}
	if line, _ = after(copied, ordered); !slices.Contains(line.Steps(), advice.GiveUpPools) {
		t.Errorf("frozen pools get %v", line.Steps())
	}
}

func TestEndingAnArchiveLiftsNoOtherDoubt(t *testing.T) {
	for want, cases := range map[State][][]Evidence{
		Sound:       {{leftInStep}, {leftUnseen}, {leftInStep, leftUnseen}},
		Suspect:     {{lagging, leftUnseen}, {leftUnseen, synchronous}, {leftInStep, synchronous}, {synchronous, leftInStep}, {synchronous, leftUnseen}},
		Held:        {{leftUnseen, lost}},
		Reconciling: {{leftUnseen, ordered}, {restored, leftUnseen}},
	} {
		for _, events := range cases {
			line, _ := after(events...)
			if line.ArchivesEnded(); line.State != want {
				t.Errorf("%+v ends in %q", events, line.State)
			}
		}
	}
}

func TestAnArchivesTroubleNamesAWayOn(t *testing.T) {
	if none := (*ArchiveTrouble)(nil); none.Refusal() != nil || none.ShowsLoss() {
		t.Error("no trouble is trouble")
	}
	for condition, first := range map[ArchiveCondition]advice.Step{Unwritable: advice.MendArchive, Ahead: advice.Recover, Ended: advice.RestoreArchive, InUse: advice.StopOtherCopy} {
		trouble := &ArchiveTrouble{condition, "/archive", os.ErrNotExist}
		err := trouble.Refusal()
		if advice.Of(err)[0] != first || errors.Is(err, refusal.ErrHeld) != trouble.ShowsLoss() || trouble.ShowsLoss() == (condition == Unwritable) {
			t.Errorf("got %v", err)
		}
	}
}

func TestWhatARefusalSays(t *testing.T) {
	intact, _ := after(synchronous)
	doubted, _ := after(Evidence{Kind: FailedOver, Cause: "it forked", From: noon})
	held, _ := after(Evidence{Kind: Copied, Cause: "it is a copy"}, Evidence{Kind: CommitsLost, Cause: "a batch is missing"}, Evidence{Kind: CommitsLost, Cause: "so is another"})
	for want, err := range map[string]error{
		"suppliers' keys are withheld, because the database server failed over to a synchronous standby":                  intact.Warning(),
		"exports are withheld, because it forked, so the vault may have lost revocations and imports after 2030-01-01T12": doubted.Allows(Export),
		"the vault issues nothing, because a batch is missing":                                                            held.Allows(Export),
	} {
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheCauseIsThatOfTheGravestEvidence(t *testing.T) {
	for _, c := range []struct {
		events []Evidence
		cause  Evidence
	}{
		{[]Evidence{synchronous, lagging}, lagging},
		{[]Evidence{lagging, synchronous}, lagging},
		{[]Evidence{synchronous, ordered}, ordered},
		{[]Evidence{ordered}, ordered},
		{[]Evidence{copied, ordered}, copied},
		{[]Evidence{copied, restored}, restored},
	} {
		if line, _ := after(c.events...); line.Kind != c.cause.Kind || line.Cause != c.cause.Cause {
			t.Errorf("%+v ends in %+v", c.events, line.Doubt)
		}
	}
}

func TestAHoldNamesWhatWillWaitAfterItsRecovery(t *testing.T) {
	for _, events := range [][]Evidence{{lost}, {lost, ordered}} {
		if line, _ := after(events...); !slices.Equal(line.Withheld(), []Operation{Export, ImportForIssue, IssueSupplied, UseOldToken, IssueNamed, UseShared}) {
			t.Errorf("%s withholds %q", line.State, line.Withheld())
		}
	}
}
