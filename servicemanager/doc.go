// Package servicemanager is the registry through which the processes of a
// context find each other: a [Client] for programs, and [Serve] for the manager.
//
// The manager only hands out references. Calls go straight from process to
// process and survive its death, and a Client restores its names and
// subscriptions when a new manager starts.
package servicemanager
