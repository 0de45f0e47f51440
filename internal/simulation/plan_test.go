package simulation

import (
	"math/rand/v2"
	"slices"
)

// action is a kind of step.
type action struct {
	do func(*world)
	// weight is how often it is drawn, where a seed allows it, and percent is how many
	// seeds do. Leaving most actions out lets the others meet in a short run.
	weight, percent int
	only            store
}

type store int

const (
	either store = iota
	boltOnly
	postgresOnly
)

var settling = action{do: (*world).settle, weight: 2, percent: 60}

var actions = []*action{
	// The lines and the readers.
	{(*world).workShift, 10, 100, either},
	{(*world).changeOver, 3, 50, either},
	{(*world).resetTag, 5, 40, either},
	{(*world).followExports, 3, 80, either},
	{(*world).tryOldTokens, 3, 70, either},

	// The admins.
	{(*world).addLine, 1, 25, either},
	{(*world).rotateSomeToken, 3, 35, either},
	{(*world).revokeSomeToken, 3, 35, either},
	{(*world).takeProfileAway, 3, 20, either},
	{(*world).setSomeQuota, 2, 10, either},
	{(*world).newStationIdentity, 2, 20, either},
	{(*world).changeRule, 2, 20, either},
	{(*world).answerRequest, 4, 100, either},
	{(*world).replaceSomeSigner, 2, 25, either},
	{(*world).rekeyAndStart, 2, 20, either},
	{(*world).addSomeProfile, 2, 30, either},
	{(*world).generate, 2, 25, either},
	{(*world).importSomeDelivery, 4, 35, either},
	{(*world).blockSomeKey, 3, 30, either},
	{(*world).revokeSomeKeys, 4, 40, either},
	{(*world).correctSomeTag, 3, 25, either},
	{(*world).backUp, 3, 60, either},
	{(*world).setSomeArchive, 3, 50, boltOnly},
	{(*world).turnArchiveOff, 2, 35, boltOnly},
	{(*world).pruneSomeArchive, 2, 25, boltOnly},
	{(*world).recoverUnasked, 1, 20, either},
	{(*world).reconcileAmidFaults, 2, 40, either},
	{(*world).heedLastRefusal, 4, 70, either},
	{(*world).startSomeServer, 3, 100, either},
	&settling,

	// The faults.
	{(*world).killSomeServer, 3, 40, either},
	{(*world).planKill, 4, 35, either},
	{(*world).fillOrFreeDisk, 3, 30, either},
	{(*world).loseOrRegainMount, 5, 45, boltOnly},
	{(*world).disturbNetwork, 4, 30, either},
	{(*world).restoreSomehow, 4, 55, either},
	{(*world).snapshotOrPutBack, 7, 50, either},
	{(*world).failOver, 5, 60, postgresOnly},
	{(*world).upgradePostgres, 2, 15, postgresOnly},
}

// step has a seed of its own, so that it does much the same when others are deleted.
type step struct {
	*action
	seed uint64
}

// setting is how a factory is set up before the first step.
type setting struct {
	Archive, Approvals, SharedProfile, Supplier, SynchronousStandby bool

	RateLimit float64
	Stock     int
}

type plan struct {
	seed    uint64
	setting setting
	steps   []step
}

func newPlan(seed uint64, postgres bool) plan {
	d, other := newDice(seed), postgresOnly
	if postgres {
		other = boltOnly
	}
	p := plan{seed: seed, setting: setting{
		Archive: d.percent(60) && !postgres, SynchronousStandby: d.percent(30) && postgres,
		Approvals: d.percent(20), SharedProfile: d.percent(40), Supplier: d.percent(40),
		RateLimit: pick(d, []float64{0, 0, 0, 0, 5}), Stock: pick(d, []int{1, 2, 4, 8}),
	}}
	var urn []*action
	for _, a := range actions {
		if a.only != other && d.percent(a.percent) {
			urn = append(urn, slices.Repeat([]*action{a}, a.weight)...)
		}
	}
	for range 15 + d.IntN(35) {
		p.steps = append(p.steps, step{pick(d, urn), d.Uint64()})
	}
	return p
}

type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 0))} }

func (d dice) percent(chance int) bool { return d.IntN(100) < chance }

// pick returns one of a list, or the zero value if it is empty. It always takes one
// draw, so that a shorter list doesn't change the draws that follow.
func pick[T any](d dice, list []T) (chosen T) {
	if at := d.Float64(); len(list) > 0 {
		chosen = list[int(at*float64(len(list)))]
	}
	return chosen
}

func shuffled[T any](d dice, list []T) []T {
	list = slices.Clone(list)
	newDice(d.Uint64()).Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list
}

func those[T any](list []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !keep(item) })
}
