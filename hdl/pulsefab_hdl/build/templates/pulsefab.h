/* A driver for a pulsefab array behind AXI4-Lite or Wishbone. C99; it allocates nothing.
 * It is the same for every array. pulsefab's docs/reference/buses.md describes the registers. */
#ifndef PULSEFAB_H
#define PULSEFAB_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

@CONSTANTS@

enum pulsefab_result {
  PULSEFAB_OK = 0,
  PULSEFAB_NOT_FOUND = -1,    /* the ID register is not that of this version of the map */
  PULSEFAB_TIMED_OUT = -2,    /* call pulsefab_open before anything else */
  PULSEFAB_BAD_ARGUMENT = -3, /* nothing was sent */
  PULSEFAB_FAULTED = -4       /* the array refused a command; see `faults` */
};

struct pulsefab {
  /* Set these. `offset` is in bytes, and `bus` is yours. */
  uint32_t (*read)(void *bus, uint32_t offset);
  void (*write)(void *bus, uint32_t offset, uint32_t value);
  void *bus;
  uint32_t patience; /* polls in a row that may move no word; 0 waits for ever */
  /* Set by the driver: PULSEFAB_FAULT_ bits, from the latest answer. */
  uint32_t faults;
};

/* One reply: a header word, whose top byte is the tag, and the words that follow it. */
typedef void pulsefab_on_reply(void *user, const uint32_t *words, size_t count);
typedef void pulsefab_on_pulse(void *user, uint32_t neuron);

/* `read` and `write` for registers that are mapped into memory at the address `bus`. */
uint32_t pulsefab_mapped_read(void *bus, uint32_t offset);
void pulsefab_mapped_write(void *bus, uint32_t offset, uint32_t value);

/* Checks the ID, resets the array, and has replies come to the REPLY register. */
int pulsefab_open(struct pulsefab *array);

/* Sends whole command records, such as the bytes of a vector's stimulus.hex, and returns once
 * every query among them has been answered. `on_reply` may be NULL. A fault that a command
 * after the last query causes is reported by the next call that has a query. */
int pulsefab_exchange(struct pulsefab *array, const uint8_t *commands, size_t length,
                      pulsefab_on_reply *on_reply, void *user);

/* Sets the drive of one neuron, from the next tick on. */
int pulsefab_set_input(struct pulsefab *array, uint32_t neuron, int32_t drive);

/* Runs fewer than 2^24 ticks. `on_pulse` may be NULL; to know each pulse's tick, run one. */
int pulsefab_run(struct pulsefab *array, uint32_t ticks, pulsefab_on_pulse *on_pulse, void *user);

#ifdef __cplusplus
}
#endif
#endif
