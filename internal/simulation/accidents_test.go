package simulation

import (
	"flag"
	"runtime"
	"testing"
)

var tellings = flag.Uint64("tellings", 2, "the seeds to run each known accident with")

// accident is an order of steps that random plans seldom draw. Who acts, on what, and
// which advice is followed is still left to the seed.
type accident struct {
	name    string
	setting setting
	steps   []func(*world)
}

var archiveAccidents = []accident{
	{"an archive is given up while it is away, and a later backup is at hand", setting{Archive: true, Supplier: true}, []func(*world){
		(*world).loseOrRegainMount, (*world).turnArchiveOff, (*world).revokeReader, (*world).backUp,
		(*world).stopAll, (*world).mendMounts, (*world).restoreWithLastBackup,
	}},
	{"an archive that was given up comes back", setting{Archive: true, Supplier: true}, []func(*world){
		(*world).loseOrRegainMount, (*world).turnArchiveOff, (*world).workShift, (*world).revokeSomeToken,
		(*world).mendMounts, (*world).workShift, (*world).restoreSomehow,
	}},
	{"a disk is mounted over a new archive, and has one that the vault ended", setting{Archive: true, Supplier: true}, []func(*world){
		(*world).rekeyAndStart, (*world).turnArchiveOff, (*world).loseOrRegainMount, (*world).setArchiveAtLastMount,
		(*world).mendMounts, (*world).judgeNoHold,
	}},
	{"a disk is mounted over a restored vault's archive, and has the lost vault's", setting{Archive: true, Supplier: true}, []func(*world){
		(*world).rekeyAndStart, (*world).loseOrRegainMount, (*world).restoreWithLastBackup, (*world).setArchiveAtLastMount,
		(*world).mendMounts, (*world).judgeNoHold,
	}},
	{"an approved import outlives a token", setting{Approvals: true, Supplier: true}, []func(*world){
		(*world).importSomeDelivery, (*world).answerRequest, (*world).dismissAdmin, (*world).answerRequest, (*world).answerRequest,
	}},
}

var failoverAccidents = []accident{
	{"a failover loses a revocation", setting{}, []func(*world){
		(*world).feedStandbyNow, (*world).revokeReader, (*world).stopAll, (*world).failOver, (*world).startSomeServer, (*world).tryOldTokens,
	}},
}

func (w *world) feedStandbyNow() { w.database.standby = []image{w.database.takeImage()} }
func (w *world) revokeReader()   { w.ask(w.revokingToken(w.reader.party)) }

func (w *world) setArchiveAtLastMount() { w.ask(w.settingArchive(w.archiveMount().archive)) }

// judgeNoHold is for a vault that no other copy has gone beyond.
func (w *world) judgeNoHold() {
	if w.mustGoOn(w.startOne()); w.failure != nil {
		return
	}
	w.backUp() // a change makes it look at its archive
	if status, err := w.server().server.vault.Status(w.ctx); err == nil && status.Hold != nil {
		w.fail("the vault claims a loss that there wasn't", status.Hold.Error())
	}
}

func (w *world) dismissAdmin() {
	w.ask(w.revokingToken(w.admin.people[3])) // the first three must last
}

func (w *world) restoreWithLastBackup() {
	r := &restoration{backup: w.copies.backups[len(w.copies.backups)-1], archive: w.mounts[0]}
	w.fault("restore", "the vault's disk dies")
	w.mustGoOn(w.insist(subject{restoration: r}, func() error { return w.restore(*r) }))
}

func TestAccidents(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	t.Run("bbolt", func(t *testing.T) { retell(t, nil, archiveAccidents) })
	t.Run("PostgreSQL", func(t *testing.T) { retell(t, startCluster(t), failoverAccidents) })
}

func retell(t *testing.T, pg *cluster, accidents []accident) {
	for _, a := range accidents {
		for seed := range *tellings {
			p, d := plan{seed: seed + 1, setting: a.setting}, newDice(seed)
			p.setting.Stock = 2
			for _, do := range a.steps {
				p.steps = append(p.steps, step{&action{do: do}, d.Uint64()})
			}
			if o := p.run(t, pg); o.failure != nil {
				t.Errorf("%s, in telling %d: %s\n%s\n%s", a.name, p.seed, o.failure.kind, o.failure.detail, o.story)
				break
			}
		}
	}
}
