#include "pulsefab.h"

#define ARGUMENT_MASK 0xffffffu

static size_t record_words(uint32_t tag) { return 1 + (tag >> 4 & 7); }

static uint32_t word_at(const uint8_t *bytes) {
  return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

uint32_t pulsefab_mapped_read(void *bus, uint32_t offset) {
  return ((volatile uint32_t *)bus)[offset / 4];
}

void pulsefab_mapped_write(void *bus, uint32_t offset, uint32_t value) {
  ((volatile uint32_t *)bus)[offset / 4] = value;
}

int pulsefab_open(struct pulsefab *array) {
  if (array->read(array->bus, PULSEFAB_REGISTER_ID) != PULSEFAB_MAGIC) return PULSEFAB_NOT_FOUND;
  array->write(array->bus, PULSEFAB_REGISTER_CONTROL,
               PULSEFAB_CONTROL_RESET | PULSEFAB_CONTROL_REPLY_REGISTER);
  array->write(array->bus, PULSEFAB_REGISTER_IRQ_PENDING, 0xffffffffu);
  array->faults = 0;
  return PULSEFAB_OK;
}

int pulsefab_exchange(struct pulsefab *array, const uint8_t *commands, size_t length,
                      pulsefab_on_reply *on_reply, void *user) {
  size_t at, sent = 0, unanswered = 0, count = 0;
  uint32_t reply[8], silent = 0, faults = 0;

  for (at = 0; at < length; at += 4 * record_words(commands[at]))
    unanswered += PULSEFAB_IS_QUERY(commands[at]);
  if (at != length) return PULSEFAB_BAD_ARGUMENT;

  /* The array takes no command while a reply waits, so both ways must be served in turn. */
  while (sent < length || unanswered) {
    uint32_t status = array->read(array->bus, PULSEFAB_REGISTER_STATUS);
    if (status & PULSEFAB_STATUS_REPLY_WAITING) {
      reply[count++] = array->read(array->bus, PULSEFAB_REGISTER_REPLY);
      if (count == record_words(reply[0] >> 24)) {
        if (reply[0] >> 24 == PULSEFAB_REPLY_DONE && unanswered) {
          array->faults = faults = reply[0] & ARGUMENT_MASK;
          unanswered--;
        }
        if (on_reply) on_reply(user, reply, count);
        count = 0;
      }
      silent = 0;
    } else if (sent < length && (status & PULSEFAB_STATUS_COMMAND_FREE)) {
      array->write(array->bus, PULSEFAB_REGISTER_COMMAND, word_at(commands + sent));
      sent += 4;
      silent = 0;
    } else if (array->patience && ++silent == array->patience) {
      return PULSEFAB_TIMED_OUT;
    }
  }
  return faults ? PULSEFAB_FAULTED : PULSEFAB_OK;
}

static int send(struct pulsefab *array, uint32_t tag, uint32_t argument, uint32_t word,
                pulsefab_on_reply *on_reply, void *user) {
  uint8_t bytes[8];
  int byte;
  if (argument > ARGUMENT_MASK) return PULSEFAB_BAD_ARGUMENT;
  for (byte = 0; byte < 4; byte++) {
    bytes[byte] = (uint8_t)((tag << 24 | argument) >> (24 - 8 * byte));
    bytes[4 + byte] = (uint8_t)(word >> (24 - 8 * byte));
  }
  return pulsefab_exchange(array, bytes, 4 * record_words(tag), on_reply, user);
}

int pulsefab_set_input(struct pulsefab *array, uint32_t neuron, int32_t drive) {
  return send(array, PULSEFAB_COMMAND_INPUT, neuron, (uint32_t)drive, NULL, NULL);
}

struct listener {
  pulsefab_on_pulse *on_pulse;
  void *user;
};

static void pass_on_pulse(void *user, const uint32_t *words, size_t count) {
  const struct listener *listener = (const struct listener *)user;
  (void)count;
  if (words[0] >> 24 == PULSEFAB_REPLY_PULSE && listener->on_pulse)
    listener->on_pulse(listener->user, words[0] & ARGUMENT_MASK);
}

int pulsefab_run(struct pulsefab *array, uint32_t ticks, pulsefab_on_pulse *on_pulse, void *user) {
  struct listener listener;
  listener.on_pulse = on_pulse;
  listener.user = user;
  return send(array, PULSEFAB_COMMAND_RUN, ticks, PULSEFAB_STREAM_PULSES, pass_on_pulse, &listener);
}
