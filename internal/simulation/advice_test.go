package simulation

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/api/schema"
)

// subject is what a refusal was about, which its reader knows without being told.
type subject struct {
	line        *line
	party       *party
	profile     string
	replica     *replica
	restoration *restoration
}

// mending is the admin's state of mind after a refusal.
type mending struct {
	// refusal is the last one that named a way on, and that nobody has heeded.
	refusal error
	about   subject
	// depth counts the pieces of advice that are being followed, one within the other,
	// and followed all since the step began.
	depth, followed int
	reconciling     bool
	// beyondRepair means that an archive's disk can't be mended today.
	beyondRepair bool
	// list has the reconciliation's steps, which repeat the changes from window on.
	list      []advice.Step
	window    time.Time
	postponed []chore
}

const (
	maxDepth, maxFollowed = 6, 150
	// maxAttempts is how often one thing is tried, with or without advice in between.
	maxAttempts, maxUnadvised = 10, 3
)

func (a *admin) note(about subject, err error) {
	if advice.Of(err) != nil {
		a.refusal, a.about = err, about
	}
}

func (w *world) heedLastRefusal() {
	if a := &w.admin; a.refusal != nil {
		a.followed = 0
		_ = w.follow(pick(w.dice, advice.Of(a.refusal)), a.about) // the faults go on, so it may fail
		a.refusal = nil
	}
}

// deadEnd is an error that following the advice didn't get past.
type deadEnd struct{ cause error }

func (d deadEnd) Error() string { return d.cause.Error() }

// insist tries something until it works. After a refusal it follows one of the ways on,
// at random. After any other error it can only start a server, and wait.
func (w *world) insist(about subject, try func() error) error {
	var err, blocked error
	for attempt, unadvised := 0, 0; attempt < maxAttempts && unadvised < maxUnadvised && w.failure == nil; attempt++ {
		if err = try(); err == nil {
			return nil
		} else if _, is := errors.AsType[deadEnd](err); is {
			return err
		}
		steps := those(advice.Of(err), func(s advice.Step) bool { return s != advice.MendArchive || !w.admin.beyondRepair })
		switch {
		case w.admin.depth >= maxDepth || w.admin.followed >= maxFollowed:
			return deadEnd{fmt.Errorf("the advice goes round in circles: %w", err)}
		case len(steps) > 0:
			if blocked = w.follow(pick(w.dice, steps), about); blocked != nil && len(steps) == 1 || errors.Is(blocked, errLater) {
				return blocked
			}
		case about.replica == nil && about.restoration == nil && w.server() == nil:
			if err := w.startOne(); err != nil {
				return err
			}
		default:
			unadvised++
			w.tick()
		}
	}
	return cmp.Or(blocked, error(deadEnd{err}))
}

// mustGoOn fails if the admin is stuck.
func (w *world) mustGoOn(err error) {
	if err != nil && w.failure == nil {
		w.fail("no way on: "+gist(err), err.Error())
	}
}

// follow does what one piece of advice says, and insists on it.
func (w *world) follow(step advice.Step, about subject) error {
	a := &w.admin
	w.tell("as advised: " + string(step))
	w.tally["advice: "+string(step)]++
	a.depth, a.followed = a.depth+1, a.followed+1
	defer func() { a.depth-- }()
	if about.line != nil {
		about.party, about.profile = about.line.party, about.line.kind.Profile
	}
	return w.insist(subject{replica: about.replica}, func() error { return w.do(step, about) })
}

// do has the meaning of each piece of advice.
func (w *world) do(step advice.Step, about subject) error {
	a := &w.admin
	switch step {
	case advice.Recover:
		return w.recoverVault()
	case advice.Reconcile:
		return w.reconcile()
	case advice.ConfirmFirst:
		if a.reconciling {
			return errLater
		}
		return w.reconcile()
	case advice.ActLocally:
		a.local = true
	case advice.Restart:
		w.stopAll()
		return w.startOne()
	case advice.StartReplicas:
		return w.startEach(w.replicas)
	case advice.FreeSpace:
		w.disks.free(w.ownDisks()...)
	case advice.PutBackPin:
		return w.putBackPin(cmp.Or(about.replica, a.at))
	case advice.GiveIdentity:
		a.presented = a.identities

	case advice.DiscardArchive:
		if a.beyondRepair || w.dice.percent(50) {
			w.eraseOldArchives()
			return nil
		}
		fallthrough
	case advice.MendArchive:
		w.mendMounts()
		w.tick()
	case advice.ArchiveOff:
		return w.carryOut(w.settingArchive(""))
	case advice.ArchiveAgain:
		if w.dice.percent(50) {
			return w.carryOut(w.settingArchive(w.archiveMount().archive))
		}
		fallthrough
	case advice.ArchiveNew:
		return w.carryOut(w.settingArchive(w.newMount().archive))
	case advice.ArchivePrune:
		w.mendMounts()
		return w.carryOut(pruningArchive())
	case advice.RestoreArchive, advice.RestoreBackup, advice.RestoreUpToGap:
		return w.restoreAsAdvised(step, about.restoration)

	case advice.NewToken:
		if about.party == nil {
			a.user = a.people[0] // the admin's own token has stopped working
			return nil
		}
		return w.newToken(about.party)
	case advice.NewPin:
		return w.givePin(about.party)
	case advice.NewJournal:
		about.line.journal = w.newFolder("journal")
	case advice.NewProfile:
		return w.switchToNewProfile(about.line, true)
	case advice.SetRecipient:
		return w.carryOut(w.settingRecipient(about.party))
	case advice.KeepIdentities:
		// The station has all that it kept. A tag that needs another is set aside.
		for _, t := range those(w.goods.tags, func(t *tag) bool { return t.unfinished == about.line && t.last().batch.orphaned }) {
			t.unfinished = nil
		}
	case advice.GrantProfile:
		return w.grantProfile(about)
	case advice.RaiseQuota:
		return w.carryOut(changing(about.party, "--no-quota", schema.GrantChange{NoQuota: true}))
	case advice.AddKeys:
		if about.line.kind.Source == supplier {
			return w.carryOut(w.importing(w.newDelivery()))
		}
		w.tick() // the refill adds them
	case advice.ExportAgain:
		return w.exportAgain(about)

	case advice.HandBack:
		return w.handBackAll()
	case advice.RepeatAccess, advice.RepeatRevocations, advice.RepeatBlocklists, advice.RepeatCorrections, advice.RepeatImports,
		advice.RepeatMoves, advice.RepeatProfiles, advice.RepeatRule, advice.RepeatSigner, advice.RepeatRekey:
		return w.repeat(step)
	case advice.GiveUpPools:
		return w.giveUpPools()
	case advice.RepeatArchive:
		return w.repeatArchive()
	default:
		return deadEnd{fmt.Errorf("the advice %q makes no sense here", step)}
	}
	return nil
}

// restoreAsAdvised changes the arguments of a restore that was refused, or starts one.
func (w *world) restoreAsAdvised(step advice.Step, refused *restoration) error {
	r := cmp.Or(refused, &restoration{archive: w.archiveMount()})
	switch step {
	case advice.RestoreArchive:
		r.backup = nil
		if inStep := those(w.mounts, func(m *mount) bool { return !m.showing().stale && !m.showing().inStep.taken.IsZero() }); len(inStep) > 0 {
			r.archive = inStep[0]
		}
	case advice.RestoreBackup:
		*r = restoration{backup: w.latestBackup()}
	default:
		r.upToGap = true
	}
	if refused != nil {
		return nil
	}
	if err := w.insist(subject{restoration: r}, func() error { return w.restore(*r) }); err != nil {
		return err
	}
	return w.startOne()
}

// grantProfile adds the profile first if the vault has lost it. One with a shared key
// can't be made again, so the line gets a new one.
func (w *world) grantProfile(about subject) error {
	names, err := w.listProfiles()
	if err != nil || about.profile == "" { // the line has changed over since
		return err
	}
	if p := w.profileNamed(about.profile); !slices.Contains(names, p.Name) {
		if isShared(p) && about.line != nil {
			return w.switchToNewProfile(about.line, true)
		} else if isShared(p) {
			return nil
		} else if err := w.addProfile(p); err != nil {
			return err
		}
	}
	return w.setProfiles(about.party, []string{about.profile}, nil)
}
