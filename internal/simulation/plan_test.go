package simulation

import (
	"math/rand/v2"
	"slices"
)

// action is a kind of step.
type action struct {
	do func(*world)
	// weight is how often it is drawn, in the seeds that allow it.
	weight int
	topics topic
	only   store
}

// topic is a set of actions that work on the same things. A seed allows most actions of
// a few topics, and hardly any others, so that they meet in every order in a short run.
type topic int

const (
	ofAccess topic = 1 << iota
	ofApprovals
	ofSecrets
	ofProfiles
	ofSuppliers
	ofTags
	ofNames
	ofArchives
	ofMachines
	ofRestores
	ofSnapshots
	ofFailovers

	always topic = -1
)

type store int

const (
	either store = iota
	boltOnly
	postgresOnly
)

var settling = action{(*world).settle, 2, always, either}

var actions = []*action{
	// The lines and the readers.
	{(*world).workShift, 9, always, either},
	{(*world).changeOver, 2, ofProfiles | ofSuppliers, either},
	{(*world).resetTag, 5, ofTags | ofNames, either},
	{(*world).followExports, 2, always, either},
	{(*world).fumble, 6, always, either},
	{(*world).verifyTaps, 2, ofProfiles | ofRestores | ofSnapshots | ofFailovers, either},
	{(*world).nameSomeTagAgain, 12, ofNames, either},
	{(*world).exportMaster, 2, ofNames, either},
	{(*world).tryOldTokens, 4, ofAccess | ofProfiles, either},

	// The admins.
	{(*world).addLine, 1, ofAccess, either},
	{(*world).rotateSomeToken, 3, ofAccess, either},
	{(*world).revokeSomeToken, 3, ofAccess | ofApprovals, either},
	{(*world).takeProfileAway, 1, ofProfiles, either},
	{(*world).setSomeQuota, 1, ofAccess, either},
	{(*world).newStationIdentity, 2, ofSecrets, either},
	{(*world).changeRule, 1, ofApprovals, either},
	{(*world).answerRequest, 8, ofApprovals, either},
	{(*world).replaceSomeSigner, 4, ofSecrets, either},
	{(*world).rekeyAndStart, 2, ofSecrets, either},
	{(*world).addSomeProfile, 3, ofProfiles, either},
	{(*world).addSomeDerivedProfile, 2, ofNames, either},
	{(*world).moveSomeTag, 4, ofNames, either},
	{(*world).generate, 2, ofSuppliers | ofArchives, either},
	{(*world).importSomeDelivery, 4, ofSuppliers | ofApprovals, either},
	{(*world).offerSomeDelivery, 2, ofSuppliers | ofApprovals, either},
	{(*world).blockSomeKey, 3, ofProfiles | ofSuppliers, either},
	{(*world).revokeSomeKeys, 4, ofTags | ofNames, either},
	{(*world).correctSomeTag, 3, ofTags, either},
	{(*world).backUp, 3, ofRestores, either},
	{(*world).setSomeArchive, 4, ofArchives, boltOnly},
	{(*world).turnArchiveOff, 2, ofArchives, boltOnly},
	{(*world).pruneSomeArchive, 1, ofArchives, boltOnly},
	{(*world).recoverUnasked, 1, ofSnapshots, either},
	{(*world).reconcileAmidFaults, 2, always, either},
	{(*world).heedLastRefusal, 4, always, either},
	{(*world).startSomeServer, 4, always, either},
	&settling,

	// The faults.
	{(*world).killSomeServer, 3, ofMachines | ofFailovers, either},
	{(*world).planKill, 7, ofMachines, either},
	{(*world).fillOrFreeDisk, 3, ofMachines | ofArchives, either},
	{(*world).loseOrRegainMount, 6, ofArchives, boltOnly},
	{(*world).disturbNetwork, 4, ofMachines, either},
	{(*world).restoreSomehow, 5, ofRestores, either},
	{(*world).snapshotOrPutBack, 8, ofSnapshots, either},
	{(*world).failOver, 6, ofFailovers, postgresOnly},
	{(*world).upgradePostgres, 1, ofFailovers, postgresOnly},
}

// step has a seed of its own, so that it does much the same when others are deleted.
type step struct {
	*action
	seed uint64
}

// setting is how a factory is set up before the first step.
type setting struct {
	Archive, Approvals, SharedProfile, Supplier, SynchronousStandby, OfflineLine, NamedTags bool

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
	work := []topic{ofAccess, ofApprovals, ofSecrets, ofProfiles, ofSuppliers, ofTags, ofNames, ofMachines, ofArchives, ofArchives}
	losses := []topic{ofRestores, ofSnapshots}
	if postgres {
		other, work, losses = boltOnly, work[:8], append(losses, ofFailovers, ofFailovers)
	}
	topics := pick(d, work)
	topics |= pick(d, work) | pick(d, losses)
	for _, more := range [][]topic{work, losses} {
		if d.percent(35) {
			topics |= pick(d, more)
		}
	}
	allows := func(t topic, otherwise int) bool { return topics&t != 0 && d.percent(85) || d.percent(otherwise) }
	p := plan{seed: seed, setting: setting{
		Archive: allows(ofArchives, 35) && !postgres, SynchronousStandby: d.percent(25) && postgres, OfflineLine: d.percent(45),
		Approvals: allows(ofApprovals, 5), SharedProfile: allows(ofProfiles, 15), Supplier: allows(ofSuppliers, 25), NamedTags: allows(ofNames, 5),
		RateLimit: pick(d, []float64{0, 0, 0, 0, 0, 5}), Stock: pick(d, []int{1, 2, 4, 8}),
	}}
	urn := []*action{actions[0]}
	for _, a := range actions {
		if a.only != other && allows(a.topics, 5) {
			urn = append(urn, slices.Repeat([]*action{a}, a.weight)...)
		}
	}
	for range 20 + d.IntN(40) {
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
