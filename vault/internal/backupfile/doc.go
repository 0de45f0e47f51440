// Package backupfile writes and reads backups. It knows nothing of what their records mean.
package backupfile
