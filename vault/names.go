package vault

import "provisioner/vault/internal/keyring"

// The public types that a part defines. Each is documented, field by field, in its part.
type (
	// Holders are those who can open a vault and its backups.
	Holders = keyring.Holders
)
