// Package register keeps suppliers' deliveries on record: a report for each import,
// whatever became of it, and for each source whether there is cause for worry.
package register
