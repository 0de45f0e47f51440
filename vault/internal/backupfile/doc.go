// Package backupfile writes and reads backups. It knows nothing of what their records mean.
//
// A backup has the same format for bbolt and PostgreSQL:
//
//	"provisioner-backup 3\n", where 3 is the format of its records
//	one field: the sealed keyring
//	the rest: an age file, sealed to the keyring's lot identity, that holds
//	    three fields for each record: collection, key, and value with its MAC
//
// A field is its length as a uvarint, then its bytes.
package backupfile
