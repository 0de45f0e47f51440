// Package signing keeps the keys that sign a vault's manifests, exports and checkpoints, and
// the hand-overs between them. It also keeps the data folder's signer.pub in step.
package signing
