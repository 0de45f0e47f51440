package vault

// A transaction hands out the vault's parts. Each gets the transaction's scope, its own
// fields of the head, and the other parts that it may touch.
