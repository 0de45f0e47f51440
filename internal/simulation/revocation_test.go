package simulation

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// In a simulation a station's revocation takes a commit for each batch: see mishap.Portion.

// busiestStation returns the station that has drawn the most batches with a tag.
func (w *world) busiestStation() (name string) {
	seen, batches := map[*issue]bool{}, map[string]int{}
	for _, r := range w.goods.written {
		if !seen[r.batch] {
			seen[r.batch] = true
			if batches[r.batch.Station]++; batches[r.batch.Station] > batches[name] {
				name = r.batch.Station
			}
		}
	}
	return name
}

// killAmidRevocation kills the vault at a later write each time, until a kill has left
// a revocation unfinished.
func (w *world) killAmidRevocation() {
	for writes := 2 + w.dice.IntN(2); writes < 12; writes++ {
		w.disks.change(func() { w.disks.fuse[vaultSide] = writes })
		_ = w.carryOut(w.revoking(vault.Revocation{Station: w.busiestStation()})) // the log says how far it came
		w.disks.change(func() { w.disks.fuse[vaultSide] = 0 })
		w.tick()
		w.must(w.startAll())
		log, err := query[schema.Page[vault.AuditEntry]](w, "audit list", "/v1/audit?action=revoke")
		if w.must(err); len(log.Items) > 0 && strings.Contains(log.Items[len(log.Items)-1].Detail, "not finished") {
			return
		}
	}
	w.fail("no kill cuts a revocation short", w.busiestStation())
}

func (w *world) repeatRevocation() {
	w.must(w.carryOut(w.revoking(w.admin.revocations[0].Revocation)))
}

// judgeNoneOfTheRevoked is for a reader that has just exported, although no admin has heard
// that the revocation was finished.
func (w *world) judgeNoneOfTheRevoked() {
	for _, r := range w.goods.written {
		if _, holds := w.reader.holds[r.ID]; holds && w.admin.revocations[0].covers(r) {
			w.fail("the reader holds a key of an unfinished revocation", fmt.Sprint(r.ID, " of ", r.batch.Station))
		}
	}
}

func (w *world) workSeveralShifts() {
	for range 4 {
		w.everyLineWorks()
	}
}

var revocationAccidents = []accident{
	{"a revocation is killed, and the reader exports", setting{}, []func(*world){
		(*world).workSeveralShifts, (*world).killAmidRevocation, (*world).followExports, (*world).judgeNoneOfTheRevoked,
	}},
	{"a revocation is killed, the lines go on, and it is repeated", setting{Approvals: true}, []func(*world){
		(*world).workSeveralShifts, (*world).followExports, (*world).killAmidRevocation, (*world).everyLineWorks, (*world).repeatRevocation,
	}},
	{"a backup has half a revocation", setting{}, []func(*world){
		(*world).workSeveralShifts, (*world).followExports, (*world).killAmidRevocation, (*world).backUp, (*world).repeatRevocation,
		(*world).everyLineWorks, (*world).restoreBackupAlone,
	}},
}

func TestAccidentsOfRevocations(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	t.Run("bbolt", func(t *testing.T) {
		retell(t, nil, append(revocationAccidents, accident{"an archive has half a revocation", setting{Archive: true}, []func(*world){
			(*world).workSeveralShifts, (*world).killAmidRevocation, (*world).restoreWithLastBackup, (*world).followExports, (*world).judgeNoneOfTheRevoked,
		}}))
	})
	t.Run("PostgreSQL", func(t *testing.T) { retell(t, startCluster(t), revocationAccidents[:1]) })
}
