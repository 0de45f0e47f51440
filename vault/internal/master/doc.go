// Package master keeps the keys from which tags' keys are derived. No station ever gets one.
//
// A master is a lot of one key that is in no pool. So it is in the fingerprint index, in backups
// and in rekeys like every other key.
package master
