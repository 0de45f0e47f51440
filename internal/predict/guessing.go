package predict

// The tests that guess what a script started from, compute keys from that, and look
// for them in the column. They need no order of the keys.
var (
	derivedTests = []test{
		{run: findHeldField, readsFields: true},
		{run: findFieldDigest, readsFields: true},
		{run: findDiversified, readsFields: true},
		{run: findTwoDigests, readsFields: true},
		{run: findFieldSeed, readsFields: true},
	}
	guessingTests = []test{
		{run: findSmallSeed},
		{run: findOutputDigest},
		{run: findCounterDigest},
		{run: findChain},
	}
	// searchingTests are slow, so they come after the quick tests that weigh evidence.
	searchingTests = []test{
		{together: findDatedSeeds, readsFields: true},
		{together: findShellState},
		{together: siftTogether(md5OfNumber)},
		{together: siftTogether(md5LineClock.trial)},
		{together: siftTogether(shaClock.trial)},
		{together: siftTogether(shaLineClock.trial)},
		{together: siftTogether(generatorClock)},
		{together: siftTogether(goNanoseconds)},
	}
)
