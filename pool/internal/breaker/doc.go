// Package breaker tells whether a lane is fit to use. It is a circuit breaker: a
// state machine that moves on evidence and on the time that it is given. It reads
// no clock, takes no lock and imports nothing of this module.
//
//	          a run of failures              a spent quota or a refused key
//	Down  <--------------------  Healthy  ---------------------------------->  Benched
//	      -------------------->           <----------------------------------
//	          a probe is answered                  a probe is answered
//
// Down and Benched are open circuits. Each is half-open from time to time, for
// one call, the probe. Calls wait for a lane that is down, since it should soon
// be back, and are turned away from one that stays benched.
//
// Blame is as narrow as the evidence. One reply condemns its request, and it takes a
// streak of different requests to condemn a lane. Only a plain reply does so at once:
// an empty account, or a denial by a lane that has never worked. The lanes of one
// credential share a [Key], which it takes several of them to condemn.
//
// Every state ends. An open circuit admits a probe within a minute, whatever has
// become of the last, and the success of any later call closes it.
//
// A healthy lane has two lesser troubles. It is held while it waits as a provider
// asked, and avoided for a while after it turns down calls that another may serve.
//
// For each call, tell a [Breaker] of the [Breaker.Start], then of the evidence
// that its reply gives, and last of its [Breaker.End].
package breaker
