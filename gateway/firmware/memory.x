/* The chip has more. These are the budgets, so that a firmware past them fails. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 16000
  RAM : ORIGIN = 0x20000000, LENGTH = 2000
}
