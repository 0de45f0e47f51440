package simulation

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

func (w *world) recoverUnasked() {
	w.mayHaveLost = true // on the admin's word
	w.admin.note(subject{}, w.recoverVault())
}

// recoverVault also checks that suppliers' keys are not destroyed without a reason.
func (w *world) recoverVault() error {
	supplied := func() (int, bool) {
		r := w.server()
		if r == nil || w.mayHaveLost {
			return 0, false
		}
		status, err := r.server.vault.Status(w.ctx)
		return status.Available(supplier), err == nil
	}
	before, _ := supplied()
	// Replaying an archive brings back the history that wrote it, with all that it was blind to.
	if v := w.past.archive; v != nil && !w.past.unseen.IsZero() && v.inStep.past.isBlind() {
		w.past.blind, w.past.snapshot = earliest(w.past.blind, v.inStep.past.blind), true
	}
	err := w.carryOut(command{what: "recover", request: client.Action(http.MethodPost, "/v1/recover")})
	if after, known := supplied(); known && after < before {
		w.fail("a supplier's keys are destroyed, although nothing was lost", fmt.Sprintf("%d of %d are left", after, before))
	}
	return err
}

func (w *world) reconcileAmidFaults() {
	w.admin.followed = 0
	_ = w.insist(subject{}, w.reconcile) // the faults go on, so it may fail
}

func (w *world) readList() (vault.Reconciliation, error) {
	r, err := query[vault.Reconciliation](w, "reconcile", "/v1/reconcile")
	if len(r.Steps) > 0 {
		w.tell(fmt.Sprintf("  changes after %s may be lost, because %s: %v", clock(r.LastChange), r.Cause, r.Steps))
	}
	return r, err
}

var errListChanged = advice.With(errors.New("the list has changed meanwhile"), advice.Reconcile)

// reconcile works through the vault's list in any order, reads it again, and confirms.
func (w *world) reconcile() error {
	a := &w.admin
	if a.reconciling {
		return deadEnd{errors.New("a step of the reconciliation waits for the reconciliation")}
	}
	a.reconciling = true
	defer func() { a.reconciling = false }()
	for range maxAttempts {
		if err := w.workThroughList(); !errors.Is(err, errListChanged) {
			return err
		}
	}
	return deadEnd{errListChanged}
}

func (w *world) workThroughList() error {
	a := &w.admin
	list, err := w.readList()
	if err != nil {
		return err
	}
	// An admin who has put a snapshot back knows that, and from when it was.
	blind := w.past.blind
	if slices.Contains(list.Steps, advice.Recover) || !blind.IsZero() && !slices.Contains(list.Steps, advice.RepeatAccess) {
		return errors.Join(w.follow(advice.Recover, subject{}), errListChanged)
	} else if len(list.Steps) == 0 {
		return w.doPostponed()
	}
	if !blind.IsZero() {
		if err := w.follow(advice.Recover, subject{}); err != nil {
			return err
		}
	}
	a.list, a.window = list.Steps, list.LastChange
	if !blind.IsZero() && blind.Before(a.window) {
		a.window = blind
	}
	restores := w.names["data"]
	for _, step := range shuffled(w.dice, those(list.Steps, func(s advice.Step) bool { return s != advice.Confirm })) {
		if err := w.follow(step, subject{}); err != nil {
			return err
		}
	}
	again, err := w.readList()
	if err != nil {
		return err
	} else if w.names["data"] != restores || again.LastChange.Before(list.LastChange) || slices.ContainsFunc(again.Steps, func(s advice.Step) bool { return !slices.Contains(list.Steps, s) }) {
		return errListChanged
	}
	return w.confirm()
}

func (w *world) confirm() error {
	c := command{what: "reconcile --confirm", request: client.Action(http.MethodPost, "/v1/reconcile")}
	blind := w.past.blind
	c.tried = func() { w.past.blind = time.Time{} }
	err := w.carryOut(c)
	if slices.Contains(advice.Of(err), advice.ActLocally) {
		w.admin.local = true
		err = w.carryOut(c)
	}
	if err != nil {
		w.past.blind = blind
		w.admin.requests = those(w.admin.requests, func(r *request) bool { return r.what != c.what })
		return err
	}
	w.past.snapshot = false
	w.tally["reconciliations"]++
	return w.doPostponed()
}

// repeat makes again the changes of one kind that the list says may be lost.
func (w *world) repeat(step advice.Step) error {
	a := &w.admin
	for _, m := range those(a.memos, func(m *memo) bool { return m.step == step && !m.at.Before(a.window) }) {
		if err := w.nowOrLater(step, func() error { return w.insist(subject{}, m.repeat) }); err != nil {
			return err
		}
	}
	return nil
}

// chore is a part of a step, which the admins can approve only after the confirmation.
type chore struct {
	step advice.Step
	do   func() error
}

var errLater = deadEnd{errors.New("it has to wait for the confirmation")}

func (w *world) nowOrLater(step advice.Step, do func() error) error {
	if err := do(); !errors.Is(err, errLater) {
		return err
	}
	w.admin.postponed = append(w.admin.postponed, chore{step, do})
	return nil
}

func (w *world) isPostponed(step advice.Step) bool {
	return slices.ContainsFunc(w.admin.postponed, func(c chore) bool { return c.step == step })
}

func (w *world) doPostponed() error {
	a := &w.admin
	// The hand-backs come first, since corrections need them.
	slices.SortStableFunc(a.postponed, func(x, y chore) int { return strings.Compare(string(x.step), string(y.step)) })
	for len(a.postponed) > 0 {
		next := a.postponed[0]
		if err := next.do(); errors.Is(err, errLater) {
			return errListChanged
		} else if err != nil {
			return err
		}
		a.postponed = a.postponed[1:]
	}
	return nil
}

// giveUpPools revokes the supplier's pool if a batch of it can't be handed back.
func (w *world) giveUpPools() error {
	if _, err := w.listSigners(); err != nil {
		return err
	}
	if !slices.ContainsFunc(w.goods.issued, func(b *issue) bool {
		return b.Source == supplier && (w.staysLost(b) || b.known.IsZero() && w.isPostponed(advice.HandBack))
	}) {
		return nil
	}
	return unlessUnknown(w.carryOut(w.revoking(vault.Revocation{Pool: supplier})))
}

func (w *world) repeatArchive() error {
	status, err := query[vault.ArchiveStatus](w, "archive show", "/v1/archive")
	if err != nil || status.Dir != "" || len(w.mounts) == 0 {
		return err
	}
	w.eraseOldArchives()
	return w.nowOrLater(advice.RepeatArchive, func() error { return w.follow(advice.ArchiveNew, subject{}) })
}

// handBackAll runs each line without tags. It needn't get new stock for that.
func (w *world) handBackAll() error {
	for _, l := range shuffled(w.dice, w.lines) {
		err := w.nowOrLater(advice.HandBack, func() error { return w.insist(subject{line: l}, func() error { return w.handBack(l) }) })
		if err != nil {
			return err
		}
	}
	if w.isPostponed(advice.HandBack) && slices.Contains(w.admin.list, advice.GiveUpPools) {
		return w.giveUpPools()
	}
	return nil
}

func (w *world) handBack(l *line) error {
	switch {
	case w.server() == nil:
		return errors.New("no server is running")
	case !l.hasJournal():
		if err := w.handBackFiles(l); !awaitsMove(err) {
			return err
		}
		return nil // the batches are back, which the move waits for
	case l.offline:
		return w.carryReceipts(l, true)
	}
	err := w.runStation(l, programs, nil, 0)
	if slices.ContainsFunc(advice.Of(err), concernsStock) && w.unsent(l) == 0 {
		return nil
	}
	return err
}

func concernsStock(s advice.Step) bool {
	return slices.Contains([]advice.Step{advice.Reconcile, advice.AddKeys, advice.NewProfile, advice.GrantProfile, advice.RaiseQuota}, s)
}

func (w *world) listProfiles() (names []string, err error) {
	page, err := query[schema.Page[vault.ProfileStatus]](w, "profile list", "/v1/profiles")
	for _, p := range page.Items {
		names = append(names, p.Name)
	}
	return names, err
}
