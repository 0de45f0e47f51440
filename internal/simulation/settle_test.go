package simulation

import (
	"errors"
	"net/http"

	"provisioner/internal/api/client"
	"provisioner/vault"
)

// stopFaults calls off the kills and the network's trouble. Disks stay as they are.
func (w *world) stopFaults() {
	w.disks.change(func() { w.disks.fuse = [2]int{} })
	w.network.coming, w.admin.followed = nil, 0
}

// settle lets the faults stop, and requires that the advice gets everything going.
func (w *world) settle() {
	w.tell("--- the faults stop")
	w.stopFaults()
	if w.dice.percent(50) {
		w.mendMounts()
		w.disks.free(w.ownDisks()...)
	}
	w.admin.beyondRepair = w.dice.percent(40)
	w.tally["settlings"]++
	// What mends one thing may upset another, so go on until a round needs no advice.
	for round := range maxAttempts {
		w.admin.followed = 0
		if w.mustGoOn(w.getGoing(round)); w.failure != nil {
			return
		} else if w.admin.followed == 0 {
			w.tryOldTokens()
			_, _ = w.listSigners() // for the excuses
			w.judgeReader()
			w.judgeDeliveries()
			w.judgeSeenBy()
			w.judgeReport()
			w.checkVault()
			return
		}
	}
	w.mustGoOn(errors.New("every round needs more advice"))
}

func (w *world) getGoing(round int) error {
	tasks := []func() error{func() error { return w.insist(subject{}, w.reconcile) }}
	for _, l := range w.lines {
		tasks = append(tasks, func() error { return w.insist(subject{line: l}, func() error { return w.runsAgain(l) }) })
	}
	tasks = append(shuffled(w.dice, tasks), func() error { return w.startEach(w.replicas) }, w.updateReader)
	if round > 0 {
		tasks = append([]func() error{func() error { return w.startEach(w.replicas) }}, tasks...)
	}
	err := w.startOne()
	for i := 0; i < len(tasks) && err == nil && w.failure == nil; i++ {
		err = tasks[i]()
	}
	return err
}

// runsAgain has a line program one new tag.
func (w *world) runsAgain(l *line) error {
	if err := w.program(l, 1, 0); err != nil {
		return err
	} else if t := w.goods.tags[len(w.goods.tags)-1]; t.blank || t.last().outcome != vault.Programmed {
		return errors.New("the line runs, but programs no tag")
	}
	return nil
}

func (w *world) updateReader() error {
	// A receipt that was refused is tried again at the station's next start.
	for _, l := range those(w.lines, w.hasRefusedReceipts) {
		if err := w.insist(subject{line: l}, func() error { return w.runsAgain(l) }); err != nil {
			return err
		}
	}
	var profiles []string
	err := w.insist(subject{}, func() (err error) {
		if len(w.admin.profiles) > 0 {
			profiles, err = w.listProfiles()
		}
		return err
	})
	for _, profile := range append(those(profiles, w.hasTags), "") {
		if err == nil {
			err = w.insist(subject{party: w.reader.party, profile: profile}, func() error { return w.export(profile) })
		}
	}
	return err
}

func (w *world) hasTags(profile string) bool {
	return len(those(w.goods.written, func(r *row) bool { return r.batch.profile() == profile })) > 0
}

// startOne makes sure that some server runs.
func (w *world) startOne() error {
	if w.server() != nil {
		return nil
	}
	return w.startEach([]*replica{pick(w.dice, w.replicas)})
}

func (w *world) startEach(replicas []*replica) error {
	for _, r := range replicas {
		if err := w.insist(subject{replica: r}, func() error { return w.start(r) }); err != nil {
			return err
		}
	}
	return nil
}

// checkVault runs `provisioner check`.
func (w *world) checkVault() {
	c := w.connect(w.server().server, "")
	defer c.hangUp()
	if _, err := c.Read(w.ctx, client.Action(http.MethodPost, "/v1/check")); err != nil {
		w.fail("check fails: "+gist(err), err.Error())
	}
}
