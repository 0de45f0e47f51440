package simulation

import (
	"context"
	"io"
	"sync"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"provisioner/httpapi"
	"provisioner/internal/keypool"
	"provisioner/internal/permissions"
	"provisioner/vault"
)

const poolTarget = 32

// replica is a machine with a data folder.
type replica struct {
	name, dir string
	server    *process // nil while it is stopped
	command   *process // one with --data that runs beside it, on PostgreSQL
	// acted is when a change was last acknowledged from the folder.
	acted time.Time
}

// process has the vault open: a server, or a command with --data.
type process struct {
	at    *replica
	vault *vault.Vault
	api   *httpapi.Server
	stop  context.CancelFunc
	tasks sync.WaitGroup
}

func (w *world) location(r *replica) vault.Location {
	if w.database == nil {
		return vault.Location{Dir: r.dir}
	}
	return vault.Location{Dir: r.dir, Store: w.database.url()}
}

func (w *world) open(r *replica) (*process, error) {
	v, err := vault.Open(w.ctx, w.location(r), w.admin.presented...)
	if err != nil {
		return nil, err
	}
	w.looksAtLoss(r)
	return &process{at: r, vault: v, api: httpapi.New(v, httpapi.Options{RateLimit: w.RateLimit}), stop: func() {}}, nil
}

func (w *world) end(p *process) {
	p.stop()
	p.tasks.Wait()
	w.must(p.vault.Close())
}

// start does what `provisioner serve` does.
func (w *world) start(r *replica) error {
	if r.server != nil {
		return nil
	}
	p, err := w.open(r)
	if err == nil {
		w.must(p.vault.Require(quickPolicy()))
		if err = p.vault.BeginRefill(w.ctx, vault.Refill{Target: poolTarget}); err != nil {
			w.end(p)
		}
	}
	if w.tried("start server "+r.name, err) != nil {
		return err
	}
	var ctx context.Context
	ctx, p.stop = context.WithCancel(w.ctx)
	p.tasks.Go(func() { p.tend(ctx) })
	r.server = p
	// Servers that woke at the same instant would race, and a seed would not replay.
	time.Sleep(7 * time.Millisecond)
	return nil
}

// tend is what a server does unasked: it reads the status, refills, and follows the
// signer. Its refill gets one turn a second and not five, which would only take time.
func (p *process) tend(ctx context.Context) {
	log := logrus.New()
	log.SetOutput(io.Discard)
	filler := keypool.Filler{Vault: p.vault, By: vault.Caller{Grant: vault.Grant{Name: permissions.Refill}}, Policy: quickPolicy()}
	for ctx.Err() == nil {
		// The clock stands still until the refill has nothing more to do.
		turn, end := context.WithTimeout(ctx, time.Millisecond)
		filler.Refill(turn, poolTarget, log)
		end()
		_ = p.vault.FollowSigner(ctx) // a server only logs that
		select {
		case <-ctx.Done():
		case <-time.After(time.Second - 2*time.Millisecond):
		}
	}
}

func (w *world) startAll() error {
	for _, r := range w.replicas {
		if err := w.start(r); err != nil {
			return err
		}
	}
	return nil
}

// kill ends a server, which can write nothing on its way out.
func (w *world) kill(r *replica) {
	w.endCommands()
	if r.server == nil {
		return
	}
	synctest.Wait()
	wasDead := w.disks.setDead(true)
	w.end(r.server)
	w.disks.setDead(wasDead)
	r.server = nil
}

func (w *world) stopAll() {
	for _, r := range w.replicas {
		w.kill(r)
	}
}

// server returns the replica that the load balancer sends requests to, if any runs.
func (w *world) server() *replica {
	for _, r := range append([]*replica{w.network.preferred}, w.replicas...) {
		if r != nil && r.server != nil {
			return r
		}
	}
	return nil
}

// restartMost starts the servers as systemd would, but now and then leaves one stopped.
func (w *world) restartMost() {
	for _, r := range shuffled(w.dice, w.replicas) {
		if w.dice.percent(80) {
			w.admin.note(subject{replica: r}, w.start(r))
		}
	}
}

func (w *world) startSomeServer() {
	if r := pick(w.dice, those(w.replicas, func(r *replica) bool { return r.server == nil })); r != nil {
		_ = w.insist(subject{replica: r}, func() error { return w.start(r) }) // settling tries again
	}
}

func (w *world) killSomeServer() {
	r, again := pick(w.dice, w.replicas), w.dice.percent(50)
	if r.server == nil {
		return
	}
	w.fault("kill", "server "+r.name+" is killed")
	w.kill(r)
	if again {
		w.admin.note(subject{replica: r}, w.start(r))
	}
}

// buryKilled ends the servers if a planned kill has struck.
func (w *world) buryKilled() {
	if at := w.disks.struck(vaultSide); at != "" {
		w.fault("kill at a write", "the vault's processes were killed "+at)
		w.stopAll()
		w.disks.revive(vaultSide)
		w.restartMost()
	}
}
