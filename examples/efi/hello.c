/* A UEFI program that greets and waits. It declares only the fields that it uses. */

#define EFIAPI __attribute__((ms_abi))

struct console {
    void *reset;
    long (EFIAPI *print)(struct console *, const unsigned short *);
};

struct system_table {
    void *before_console[8];
    struct console *console;
};

EFIAPI long start(void *image, struct system_table *system)
{
    (void)image;
    system->console->print(system->console, u"Hello from a DosFs disk\r\n");
    for (;;)
        __asm__("hlt");
}
